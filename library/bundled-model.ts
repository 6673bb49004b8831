import type { AuditBound } from '../core/certify/audit/bound.ts';
import type { Answer, ClassifyOptions } from '../core/classify/answer.ts';
import { FlatRowReader } from '../core/data/flat-rows.ts';
import type { RowReader } from '../core/data/formats.ts';
import { rowsFromJson } from '../core/data/json-rows.ts';
import { type Classifier, openVersion } from '../core/pipeline/open.ts';
import type { Recipe } from '../core/pipeline/recipe.ts';
import type { Report } from '../core/pipeline/report/report.ts';
import { sentInputsOf } from '../core/pipeline/row-layout.ts';
import { Store } from '../core/store/store.ts';
import type { Column, SentInput } from '../core/tables/table.ts';
import { type AuditedClassifier, withAudit } from './audit.ts';
import { classifyBatches } from './batches.ts';
import type { Bundle } from './bundle.ts';
import { type FileContent, isFileContent, sourceOfFile } from './files.ts';

type Values = number | boolean | string | null | ArrayLike<number> | readonly Values[];

/** One input to the model: a text, a flat or nested array, or an object with a field for each of the model's inputs or columns. */
export type Row = Values | Readonly<Record<string, Values>>;

/** What one of the model's inputs takes for a row. */
export type ModelInput = SentInput;

/** A bundle, opened to classify. It is all that `surequant/runtime` has of a `QuantizedModel`. */
export class BundledModel {
  readonly inputs: readonly ModelInput[];
  /** Each value of a row, for a model that takes a table. */
  readonly columns?: readonly Column[];
  /** With its defaults filled in. */
  readonly recipe: Recipe;
  readonly report: Report;
  readonly #classifier: AuditedClassifier;
  readonly #flatRows: FlatRowReader;
  readonly #readFile: RowReader;

  constructor({ version, blobs }: Bundle, readFile: RowReader) {
    this.#classifier = withAudit(version, openVersion(version, new Store(blobs)));
    this.#readFile = readFile;
    this.inputs = sentInputsOf(version.signature);
    this.columns = version.signature.table?.columns;
    this.#flatRows = new FlatRowReader(this.#classifier.layout);
    this.recipe = version.recipe;
    this.report = version.report;
  }

  /** With a statistical certificate: how many answers float has checked so far, and how many can have been wrong. */
  get audit(): AuditBound | undefined {
    return this.#classifier.audit?.();
  }

  /** Answers a list of rows, or a data file's, each at the lowest precision that can vouch for its class. */
  async classify(rows: readonly Row[] | FileContent, options?: ClassifyOptions): Promise<Answer[]> {
    const classifier = this.#classifier;
    const flat = this.#flatRows.read(rows);
    if (flat) {
      const answers = await classifier.classify(flat, options);
      this.#flatRows.release(flat);
      return answers;
    }
    if (!isFileContent(rows)) {
      const { layout } = classifier;
      if (layout.tokenizer && !layout.tokenizer.loaded) await layout.tokenizer.load();
      return classifier.classify(rowsFromJson(rows, layout), options);
    }
    const { batches } = await this.#readFile(sourceOfFile(rows), classifier.layout);
    const answers: Answer[][] = [];
    for await (const batch of classifyBatches(classifier, batches, options)) answers.push(batch);
    return answers.flat();
  }

  protected get classifier(): Classifier {
    return this.#classifier;
  }
}
