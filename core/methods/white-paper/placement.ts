import { placeQuantizers } from '../../calibration/placement.ts';
import { pointwiseOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { keepOnly, Wiring } from '../../graph/wiring.ts';
import type { Grid } from '../../grids/grid.ts';
import { type GridOptions, integerGrid } from '../../grids/integer.ts';
import { hasTrait } from '../../ops/table.ts';
import type { LayerSetting } from '../../rung-job.ts';

const JOINS = new Set(['Add', 'Concat']);

/**
 * What integer hardware rounds: besides the layers' inputs, the output of each layer, sum, product and
 * concatenation, after any ReLU fused into it, and both sides of the activations that cannot be fused.
 */
export function placeEverywhere(
  model: Model,
  layers: readonly LayerSetting[],
  bits: number,
): Map<string, number> {
  const { logits } = model.signature;
  const graph = keepOnly(staticGraphOf(model), [logits]);
  const wiring = new Wiring(graph, [logits]);
  const widths = new Map(layers.map(({ name, activationBits }) => [name, activationBits]));
  const placed = placeQuantizers(model, layers);
  const computes = (node: Node): boolean =>
    node.origin
      ? widths.has(node.name)
      : JOINS.has(node.op) || hasTrait(node.op, 'pooling') || node.op === 'Mul' || !!pointwiseOf(graph, node);
  for (const node of graph.nodes.filter(computes)) {
    const [value] = node.outputs;
    const next = wiring.soleReader(value);
    const isFused = next && pointwiseOf(graph, next)?.clamp;
    const feedsFloat = wiring
      .readers(value)
      .some((reader) => reader.origin && (widths.get(reader.name) ?? 32) === 32);
    if (isFused || feedsFloat || placed.has(value) || wiring.isExposed(value)) continue;
    if (bits < 32 && typeOf(graph, value).type === 'float32') placed.set(value, bits);
  }
  return placed;
}

/**
 * A pooled value takes its input's grid, so a maximum adds no rounding. With `ties`, so that nothing is
 * requantized, the inputs of a sum share one grid, as do those of a concatenation with its output.
 */
export function shareGrids(model: Model, ties: boolean, options: GridOptions): Model {
  const graph = staticGraphOf(model);
  const wiring = new Wiring(graph);
  const activations = new Map(model.activations);
  const holderOf = (value: string): string => {
    const producer = wiring.producer(value);
    return !activations.has(value) && producer && hasTrait(producer.op, 'shape-only')
      ? holderOf(producer.inputs[0])
      : value;
  };
  /** Values that share a grid hold the same object. */
  const share = (values: readonly string[], choose: (grids: Grid[]) => Grid): void => {
    const grids = values.flatMap((value) => activations.get(holderOf(value)) ?? []);
    if (grids.length < 2 || grids.some((grid) => grid.kind !== 'integer' || grid.bits !== grids[0].bits))
      return;
    const shared = choose(grids);
    for (const [value, grid] of activations) if (grids.includes(grid)) activations.set(value, shared);
  };
  const covering = (grids: Grid[]): Grid => {
    const ends = grids.flatMap((grid) =>
      grid.kind === 'integer' ? [grid.min, grid.max].map((code) => grid.scale * (code - grid.zeroPoint)) : [],
    );
    return integerGrid({ lower: Math.min(...ends), upper: Math.max(...ends) }, grids[0].bits, options);
  };
  for (const { op, inputs, outputs } of graph.nodes) {
    if (hasTrait(op, 'pooling')) share([inputs[0], outputs[0]], ([input]) => input);
    else if (ties && JOINS.has(op)) share(op === 'Concat' ? [...inputs, ...outputs] : inputs, covering);
  }
  return { ...model, activations };
}
