import { shapeOf } from '../../graph/call.ts';
import { layersOf } from '../../graph/layer.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { COST } from '../../runtime/cost.ts';
import { sizeOf } from '../../tensor/tensor.ts';

/** The program, its libraries, the kernels and the rows in flight. */
const BASE_BYTES = 20 * 2 ** 20;

/** What a model costs to run and to hold, without compiling it. */
export function estimateModel(graph: StaticGraph): { rowWork: number; weights: number; peakBytes: number } {
  const layers = layersOf(graph);
  const products = layers.reduce((sum, { fanIn, output }) => sum + fanIn * sizeOf(shapeOf(graph, output)), 0);
  const sizes = graph.nodes.map((node) => (node.outputs[0] ? sizeOf(shapeOf(graph, node.outputs[0])) : 0));
  const elements = sizes.reduce((sum, size) => sum + size, 0);
  const layerInputs = layers.reduce((sum, { input }) => sum + sizeOf(shapeOf(graph, input)), 0);
  const constantBytes = [...graph.constants.values()].reduce((sum, { data }) => sum + data.byteLength, 0);
  // A step holds a model and its packed or stored copy; calibration adds four totals for each element, twice.
  const activationBytes = 36 * layerInputs + 24 * sizes.reduce((most, size) => Math.max(most, size), 0);
  return {
    rowWork: products + COST.finish * elements + COST.call,
    weights: constantBytes / 4,
    peakBytes: BASE_BYTES + 2.5 * constantBytes + activationBytes,
  };
}
