import { type Front, slotFiller } from '../../tables/front.ts';
import { type Column, OTHER_CATEGORY, plainColumns, type SentInput, type Table } from '../../tables/table.ts';
import type { Recorder } from './recorder.ts';

/** The front that gives these features, with what it shows of each column. */
export function tableOf(
  inputs: readonly SentInput[],
  recorder: Recorder,
  features: readonly number[],
): Table & { front: Front } {
  const { front, used, checkSources } = recorder.finish(features);
  const plain = plainColumns(inputs);
  // A check reads one column, so a single row of strange values tries them all.
  const strange = plain.map(({ kind }) => (kind === 'text' ? OTHER_CATEGORY : 2 ** 30 + 0.5));
  const slots = slotFiller(front.steps, plain.length)(strange);
  const closed = new Set(checkSources.filter((_, check) => slots[front.checks[check]] === 0));

  const columns = plain.map((column, index): Column => {
    if (!used[index]) return { ...column, unused: true };
    const { categories, isImputed } = recorder.uses[index];
    const values = [...categories].map((key) => (column.kind === 'text' ? recorder.texts[key] : key));
    return {
      ...column,
      ...(values.length > 0 && { categories: values, ...(closed.has(index) && { closed: true }) }),
      ...(isImputed && column.kind === 'number' && { optional: true }),
    };
  });
  return { columns, inputs, front };
}
