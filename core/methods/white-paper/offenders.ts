import type { Rows } from '../../data/rows.ts';
import { shapeOf } from '../../graph/call.ts';
import { layersOf, withLayers } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import type { Range } from '../../grids/grid.ts';
import { integerGrid, quantizeWeights, rangeOf } from '../../grids/integer.ts';
import { partsOf } from '../../grids/scale.ts';
import { bypassed } from '../../passes/bypass.ts';
import { compile } from '../../runtime/program.ts';
import { offsetsOf } from '../../tensor/indices.ts';

/** The weights of a layer, or an activation. */
export interface QuantizerSite {
  readonly kind: 'weights' | 'activation';
  readonly name: string;
}

/** A longer axis is shown in this many stretches. */
const MOST_RANGES = 64;
/** A 16-bit grid can spare room for what the first one clipped. */
const HEADROOM = 4;

export function quantizersOf(model: Model): QuantizerSite[] {
  return [
    ...[...model.weights.keys()].map((name) => ({ kind: 'weights', name }) as const),
    ...[...model.activations.keys()].map((name) => ({ kind: 'activation', name }) as const),
  ];
}

export function withOnly(model: Model, quantizers: readonly QuantizerSite[]): Model {
  const names = (kind: QuantizerSite['kind']): string[] =>
    quantizers.flatMap((one) => (one.kind === kind ? [one.name] : []));
  return bypassed(model, names('weights'), names('activation'));
}

/** The model with these quantizers at 16 bits. */
export function widened(model: Model, quantizers: readonly QuantizerSite[]): Model {
  const [weights, activations] = [new Map(model.weights), new Map(model.activations)];
  const layers = layersOf(bypassed(model).graph).filter((layer) =>
    quantizers.some(({ kind, name }) => kind === 'weights' && name === layer.name),
  );
  for (const { name, weight, channels } of layers)
    weights.set(name, quantizeWeights(weight.data, channels, { bits: 16 }));
  for (const { kind, name } of quantizers) {
    const grid = activations.get(name);
    if (kind !== 'activation' || grid?.kind !== 'integer') continue;
    const [lower, upper] = [grid.min, grid.max].map(
      (code) => HEADROOM * grid.scale * (code - grid.zeroPoint),
    );
    activations.set(name, integerGrid({ lower, upper }, 16));
  }
  return { ...model, graph: withLayers(model.graph, layers), weights, activations };
}

function condensed(ranges: readonly Range[]): number[][] {
  const stretch = Math.ceil(ranges.length / MOST_RANGES);
  return Array.from({ length: Math.ceil(ranges.length / stretch) }, (_, index) => {
    const members = ranges.slice(index * stretch, (index + 1) * stretch);
    const ends = [
      Math.min(...members.map(({ lower }) => lower)),
      Math.max(...members.map(({ upper }) => upper)),
    ];
    return ends.map((end) => Number(end.toPrecision(3)));
  });
}

/** The float ranges along each axis: a weight's channels, or an activation's channels, tokens and positions. */
export function rangesByAxis(
  model: Model,
  { kind, name }: QuantizerSite,
  rows: Rows,
): { axis: number; ranges: number[][] }[] {
  const layer = layersOf(model.graph).find((candidate) => kind === 'weights' && candidate.name === name);
  if (layer) return [{ axis: 0, ranges: condensed(partsOf(layer.weight.data, layer.channels).map(rangeOf)) }];

  const program = compile(bypassed(model), { keep: [name] });
  const shape = shapeOf(program.graph, name);
  const axes = shape.map((extent, axis) => ({
    places: offsetsOf(
      shape,
      shape.map((_, other) => Number(other === axis)),
    ),
    ranges: Array.from({ length: extent }, () => ({ lower: 0, upper: 0 })),
  }));
  for (let row = 0; row < rows.count; row++) {
    program.run(rows.values.subarray(row * model.signature.width), 1);
    const values = program.read(name);
    for (const { places, ranges } of axes) {
      for (let i = 0; i < values.length; i++) {
        const range = ranges[places[i]];
        range.lower = Math.min(range.lower, values[i]);
        range.upper = Math.max(range.upper, values[i]);
      }
    }
  }
  return axes.flatMap(({ ranges }, axis) => (ranges.length > 1 ? [{ axis, ranges: condensed(ranges) }] : []));
}
