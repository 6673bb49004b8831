import { copyMapOf } from '../../../graph/call.ts';
import type { Shape } from '../../../tensor/tensor.ts';
import { arranged } from '../../layout.ts';
import { Runs } from '../runs.ts';
import { positionsOf, type Tape, type TapeValue, type Use } from '../tape.ts';

/** An operator that only moves elements. Its gradient moves them back. */
export function copyRule(tape: Tape, { graph, node, outputs, input }: Use): TapeValue[] | undefined {
  const map = copyMapOf(graph, node);
  if (!map) return;
  const sources = map.sources.map((source) => ({
    ...source,
    slot: input(node.inputs.indexOf(source.value)),
  }));
  // Renumbers the sources' elements in the order that they are stored in.
  const stored = new Int32Array(sources.reduce((end, { size }) => end + size, 1));
  for (const { slot, start } of sources)
    stored.set(
      positionsOf(slot).map((position) => start + position),
      start,
    );

  return map.outputs.map((numbers, index) => {
    const { shape } = outputs[index];
    const { channelsLast, copies, breaks } = bestOrder(
      shape,
      numbers.map((number) => stored[number]),
    );
    const [{ slot: first }] = sources;
    if (breaks === 0 && copies[0] === 1 && copies.length === first.stride)
      return { ...first, shape, channelsLast };
    const output = tape.slot(
      shape,
      channelsLast,
      sources.some(({ slot }) => slot.gradient),
    );
    const parts = sources.map(({ slot, start, size }) => {
      const positions = copies.map((number) => (number < start + size ? number - start : -1));
      return [slot, Runs.gathering(tape.workspace, positions)] as const;
    });
    tape.addRuns(output, parts);
    return output;
  });
}

interface Order {
  readonly channelsLast: boolean;
  readonly copies: Int32Array;
  readonly breaks: number;
}

/** The order of the output that is copied in the longest pieces. */
function bestOrder(shape: Shape, numbers: Int32Array): Order {
  const orders = (shape.length > 2 ? [false, true] : [false]).map((channelsLast): Order => {
    const copies = arranged(numbers, positionsOf({ shape, channelsLast }));
    let breaks = 0;
    for (let i = 1; i < copies.length; i++) if (copies[i] !== copies[i - 1] + 1) breaks++;
    return { channelsLast, copies, breaks };
  });
  return orders.reduce((best, order) => (order.breaks < best.breaks ? order : best));
}
