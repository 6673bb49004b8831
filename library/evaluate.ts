import type { ClassifyOptions, Guarantee } from '../core/classify/answer.ts';
import { FLOAT_PRECISION } from '../core/classify/refine.ts';
import { labelOf } from '../core/data/dataset.ts';
import { withLabels } from '../core/data/labels.ts';
import { readRows, streamLabels } from '../core/data/read.ts';
import { sameOutcome } from '../core/decision/outcome.ts';
import type { Classifier } from '../core/pipeline/open.ts';
import { type FileContent, sourceOfFile } from './files.ts';

export interface EvaluateOptions extends Pick<ClassifyOptions, 'precision' | 'ensemble'> {
  /** When the data does not hold its own. */
  readonly labels?: FileContent;
}

/** Shares run from 0 to 1. */
export interface Evaluation {
  readonly rows: number;
  /** Answers that are the float model's class. */
  readonly agreement: number;
  /** Present when the rows have labels. */
  readonly accuracy?: number;
  readonly floatAccuracy?: number;
  /** How many rows each rung answered with each guarantee, most first, and how many of those differ from float. */
  readonly answered: readonly { precision: string; guarantee: Guarantee; rows: number; differ: number }[];
}

export async function evaluate(
  { layout, classify }: Pick<Classifier, 'layout' | 'classify'>,
  data: FileContent,
  options: EvaluateOptions,
): Promise<Evaluation> {
  let { batches } = await readRows(sourceOfFile(data), layout);
  if (options.labels)
    batches = withLabels(batches, await streamLabels(sourceOfFile(options.labels), layout.classes));
  const groups = new Map<string, Evaluation['answered'][number]>();
  let [rows, labelled, agreeing, correct, floatCorrect] = [0, 0, 0, 0, 0];
  for await (const batch of batches) {
    const { labels, count } = batch;
    const answers = await classify(batch, { precision: options.precision, ensemble: options.ensemble });
    const floats = await classify(batch, { precision: FLOAT_PRECISION });
    for (const [row, { class: given, precision, guarantee }] of answers.entries()) {
      const key = `${precision} ${guarantee}`;
      const group = groups.get(key) ?? { precision, guarantee, rows: 0, differ: 0 };
      groups.set(key, group);
      group.rows++;
      if (sameOutcome(answers[row], floats[row])) agreeing++;
      else group.differ++;
      const label = labelOf(batch, row);
      if (label === given) correct++;
      if (label === floats[row].class) floatCorrect++;
    }
    rows += count;
    if (labels) labelled += count;
  }
  return {
    rows,
    agreement: agreeing / rows,
    ...(labelled > 0 && { accuracy: correct / labelled, floatAccuracy: floatCorrect / labelled }),
    answered: [...groups.values()].sort((a, b) => b.rows - a.rows),
  };
}
