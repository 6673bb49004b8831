import { checkSupported } from '../ops/call.ts';
import { CELLS, type Cell, PORT, RECURRENT } from '../ops/recurrent.ts';
import type { Conversion, Converter } from './conversion.ts';

const BATCH_SECOND = { perm: [1, 0, 2] };

/** Ours has the steps first, as every runtime has, and lists its activations only when they are unusual. */
function recurrent(c: Conversion): void {
  const { name, inputs, outputs } = c.node;
  const cell = c.node.op as Cell;
  const batchFirst = Boolean(c.attributes.take('layout', 'int'));
  checkSupported(!c.attributes.take('input_forget', 'int'), 'it couples its input and forget gates');
  const { activations, ...attributes } = c.attributes.takeAll(RECURRENT[cell].attributes);
  const usual = CELLS[cell].activations;
  const names = (activations ?? []) as readonly string[];
  const isUsual = names.every((each, i) => each.toLowerCase() === usual[i % usual.length].toLowerCase());

  const batched: readonly number[] = batchFirst ? [PORT.x, PORT.hidden, PORT.cell] : [];
  const fed = inputs.map((input, port) =>
    input && batched.includes(port) ? c.step('Transpose', [input], BATCH_SECOND) : input,
  );
  const made = outputs
    .slice(0, outputs.findLastIndex(Boolean) + 1)
    .map((output) => (output && !batchFirst ? output : c.name('states')));
  c.context.draft.add(name, cell, fed, made, isUsual ? attributes : { ...attributes, activations });
  if (!batchFirst) return;
  for (const [index, value] of made.entries())
    c.result('Transpose', [value], index === 0 ? { perm: [2, 0, 1, 3] } : BATCH_SECOND, index);
}

export const RECURRENT_CONVERTERS: Record<string, Converter> = Object.fromEntries(
  Object.keys(RECURRENT).map((op) => [op, recurrent]),
);
