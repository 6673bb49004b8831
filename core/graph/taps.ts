import { hasTrait } from '../ops/table.ts';
import { type Window, windowOf } from '../ops/window.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import { shapeOf } from './call.ts';
import type { Node } from './graph.ts';
import type { StaticGraph } from './specialize.ts';

export const IN_PADDING = -1;
/** Past the padding too, as `ceil_mode` allows. */
const BEYOND = -2;

/** `[output position, tap]`: the input position that each tap reads, or a negative number. */
export function tapsOfWindow(window: Window): Int32Array {
  let table = Int32Array.of(0);
  let taps = 1;
  for (const [axis, extent] of window.input.entries()) {
    const [outputs, kernel] = [window.output[axis], window.kernel[axis]];
    const next = new Int32Array(table.length * outputs * kernel);
    let at = 0;
    for (let outer = 0; outer < table.length; outer += taps) {
      for (let output = 0; output < outputs; output++) {
        for (let tap = 0; tap < taps; tap++) {
          const sofar = table[outer + tap];
          for (let k = 0; k < kernel; k++) {
            const place =
              output * window.strides[axis] + k * window.dilations[axis] - window.padsBefore[axis];
            if (sofar === BEYOND || place >= extent + window.padsAfter[axis]) next[at++] = BEYOND;
            else next[at++] = sofar < 0 || place < 0 || place >= extent ? IN_PADDING : sofar * extent + place;
          }
        }
      }
    }
    table = next;
    taps *= kernel;
  }
  return table;
}

export interface Pooling {
  readonly maximum: boolean;
  readonly inputPositions: number;
  /** For each output position, the input positions that it reads and what their sum is divided by. */
  readonly windows: readonly { readonly reads: Int32Array; readonly divisor: number }[];
}

/** A table this large would cost more than it saves. */
const MAX_POOLING_TAPS = 2 ** 22;

/** Undefined unless the node takes means or maxima over the spatial axes of floats. */
export function poolingOf(graph: StaticGraph, node: Node): Pooling | undefined {
  if (
    !hasTrait(node.op, 'pooling') ||
    node.outputs[1] ||
    graph.types.get(node.outputs[0])?.type !== 'float32'
  )
    return undefined;
  const spatial = shapeOf(graph, node.inputs[0]).slice(2);
  const kernel = (node.attributes.kernel_shape as Shape | undefined) ?? spatial;
  const window = windowOf(node.attributes, spatial, kernel);
  const taps = sizeOf(kernel);
  if (taps * sizeOf(window.output) > MAX_POOLING_TAPS) return undefined;
  const table = tapsOfWindow(window);
  const windows = Array.from({ length: sizeOf(window.output) }, (_, position) => {
    const all = table.subarray(position * taps, (position + 1) * taps);
    const reads = all.filter((place) => place >= 0);
    const counted = node.attributes.count_include_pad ? all.filter((place) => place !== BEYOND) : reads;
    return { reads, divisor: counted.length };
  });
  if (windows.some(({ reads }) => reads.length === 0)) return undefined;
  return { maximum: hasTrait(node.op, 'extremum'), inputPositions: sizeOf(spatial), windows };
}
