import { shapeOf } from '../graph/call.ts';
import { layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { checkDifferentiable, nodesBetween } from '../runtime/gradients/network.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { WINDOW_BYTES } from '../training/window.ts';
import type { UnitSize } from './partition.ts';
import { unitsOf } from './units.ts';

/** A weight is held in ten kernel arrays, in its layer, and in the checkpoints that are read and written. */
const WEIGHT_BYTES = 88;
/** A value, its gradient, and their quantized and transposed copies. */
const ACTIVATION_BYTES = 20;
const MICRO_BATCH_BYTES = 8 << 20;

/** Throws `not_applicable` if a gradient would have to cross an operator that has none. */
export function checkGradients(model: Model, layers: readonly string[], size: UnitSize): void {
  for (const { graph, inputs, target } of unitsOf(model, size)) {
    const learned = graph.nodes.filter(({ name }) => layers.includes(name)).map((node) => node.inputs[1]);
    checkDifferentiable(graph, nodesBetween(graph, inputs, [target]), learned);
  }
}

/** The memory that learning the largest unit takes, with `perWeight` variables for each weight. Only units with a `learned` layer count. */
export function learningBytes(
  model: Model,
  size: UnitSize,
  perWeight = 1,
  learned?: readonly string[],
): number {
  const units = unitsOf(model, size).filter(({ layers }) =>
    layers.some((name) => learned?.includes(name) ?? true),
  );
  const bytes = units.map(({ graph }) => {
    const weights = layersOf(graph).reduce((sum, { weight }) => sum + weight.data.length, 0);
    const values = graph.nodes.reduce((sum, node) => sum + sizeOf(shapeOf(graph, node.outputs[0])), 0);
    return (
      (WEIGHT_BYTES * weights * (1 + perWeight)) / 2 + Math.max(ACTIVATION_BYTES * values, MICRO_BATCH_BYTES)
    );
  });
  return WINDOW_BYTES + Math.max(0, ...bytes);
}
