import { shown } from './faults.ts';
import { LabelEncoder } from './labels.ts';

/** A sequence file's labels. Names mean nothing until the classes are listed, so until then they are passed over. */
export class OptionalLabels {
  readonly #encoder?: LabelEncoder;

  constructor(first: unknown, classes: readonly string[] | undefined, notes: string[]) {
    const isName = typeof first === 'string' && !/^\s*([+-]?[\d.,e+]*\d|true|false)?\s*$/i.test(first);
    if (classes || !isName) this.#encoder = new LabelEncoder(classes);
    else {
      notes.push(
        `Labels such as ${shown(first)} were passed over, since the model's classes have no names; list them in order under "classes" in the recipe.`,
      );
    }
  }

  encode(labels: readonly unknown[]): { labels?: Int32Array } {
    return this.#encoder ? { labels: this.#encoder.encode(labels).labels } : {};
  }
}
