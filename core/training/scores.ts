import type { Signature } from '../graph/model.ts';
import { divergenceLoss, probabilitiesOf } from '../runtime/gradients/losses.ts';
import type { TapeValue } from '../runtime/gradients/tape.ts';

/** How a network's logits are read as class probabilities. */
export class Scores {
  readonly #scores: number;
  readonly #sign: number;

  constructor({ scores }: Pick<Signature, 'scores'>, decision: 'argmax' | 'argmin') {
    this.#scores = scores;
    this.#sign = decision === 'argmin' ? -1 : 1;
  }

  /** Of every position of `count` rows of logits. */
  probabilities(logits: Float32Array): Float64Array {
    return probabilitiesOf(logits, this.#scores, this.#sign);
  }

  /** Adds the gradient of `factor` · Σ over rows of the mean KL over positions from the teacher's logits. */
  divergence(logits: TapeValue, teacher: Float32Array, count: number, factor: number): number {
    const targets = this.probabilities(teacher.subarray(0, count * logits.stride));
    return divergenceLoss(logits, targets, this.#scores, (factor * this.#scores) / logits.stride, this.#sign);
  }

  /** The same from one row's labels, which belong to its last positions. */
  crossEntropy(logits: TapeValue, row: number, labels: Int32Array, factor: number): number {
    const classes = Math.max(this.#scores, 2);
    const targets = new Float64Array(labels.length * classes);
    for (const [position, label] of labels.entries()) targets[position * classes + label] = 1;
    const length = labels.length * this.#scores;
    const start = (row + 1) * logits.stride - length;
    const tail = { value: logits.value.part(start, length), gradient: logits.gradient?.part(start, length) };
    return divergenceLoss(tail, targets, this.#scores, factor / labels.length, this.#sign);
  }
}
