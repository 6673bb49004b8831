import { z } from 'zod';
import { required } from '../../errors.ts';
import { inputChannelFinder, type Layer, layersOf, withLayers } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import type { IntegerWeights } from '../../grids/grid.ts';
import { quantizeWeights } from '../../grids/integer.ts';
import { partsOf } from '../../grids/scale.ts';
import { dequantize } from '../../grids/weights.ts';
import { floatTensor } from '../../tensor/tensor.ts';
import { compensation, mixtureSolver, nearestSolver, positiveMixtureSolver } from './mixture.ts';
import { oddWeights } from './odd-grid.ts';
import {
  filtersOf,
  type ProducerAndConsumers,
  strongestChannels,
  withFlattens,
  withInputs,
  withOutputs,
} from './prune.ts';

export const compressionOptions = z.strictObject({
  /** The share of channels to remove from each layer that can lose any. */
  prune: z.number().min(0).max(0.95).default(0.3),
  criterion: z.enum(['l1', 'l2']).default('l2'),
  /**
   * What stands in for a pruned channel: any mixture of the kept ones, one without negative shares, the
   * most similar one, or nothing. Left out: `positive` behind an activation, and otherwise `mixture`.
   */
  restore: z.enum(['mixture', 'positive', 'nearest', 'none']).optional(),
  /** Moves the mean that a stand-in misses into the reader's bias. Left out, the baselines do not. */
  keepMeans: z.boolean().optional(),
  compensate: z.boolean().default(true),
  /** Left out: the paper's grid without a zero below 8 bits, and plain integers from there on. */
  grid: z.enum(['odd', 'integer']).optional(),
  granularity: z.enum(['tensor', 'channel']).default('channel'),
  pruneAlpha: z.number().min(0).max(1e6).default(0.01),
  quantizeAlpha: z.number().min(0).max(1e6).default(0.008),
});
export type Compression = z.infer<typeof compressionOptions>;

const SOLVERS = {
  mixture: mixtureSolver,
  positive: positiveMixtureSolver,
  nearest: nearestSolver,
  none: undefined,
};

function layerNamed({ graph }: Model, name: string): Layer {
  return required(
    layersOf(graph).find((layer) => layer.name === name),
    `layer ${name}`,
  );
}

/** Removes a layer's weakest channels, and lets its readers make up for them. */
export function pruneLayer(
  model: Model,
  pairing: ProducerAndConsumers,
  options: Compression,
  meansOf: (reader: Layer) => Float32Array | undefined,
): { model: Model; kept: number[] } {
  const layer = layerNamed(model, pairing.producer);
  const filters = filtersOf(layer);
  const kept = strongestChannels(
    filters,
    Math.max(1, Math.round(layer.channels * (1 - options.prune))),
    options.criterion,
  );
  const survivors = kept.map((channel) => filters[channel]);
  const solver = SOLVERS[options.restore ?? (pairing.linear ? 'mixture' : 'positive')];
  const solve = solver?.(survivors, options.pruneAlpha);
  const mixtures = new Map(
    filters.flatMap((filter, channel) =>
      solve && !kept.includes(channel) ? [[channel, solve(filter)] as const] : [],
    ),
  );
  const readers = pairing.consumers.map(({ layer: name, channelOf }) => {
    const reader = layerNamed(model, name);
    return withInputs(reader, channelOf, kept, mixtures, meansOf(reader));
  });
  const channelScales = new Map(model.channelScales);
  const scales = channelScales.get(layer.name);
  if (scales)
    channelScales.set(
      layer.name,
      Float32Array.from(kept, (channel) => scales[channel]),
    );
  const graph = withLayers(withFlattens(model.graph, pairing), [withOutputs(layer, kept), ...readers]);
  return { model: { ...model, graph, channelScales }, kept };
}

function round(
  { weight, channels }: Layer,
  bits: number,
  { grid, granularity }: Compression,
): IntegerWeights {
  return (grid ?? (bits < 8 ? 'odd' : 'integer')) === 'odd' && bits < 16
    ? oddWeights(weight.data, channels, bits, granularity === 'tensor' ? 1 : channels)
    : quantizeWeights(weight.data, channels, { bits, granularity });
}

/** Rounds a layer's weights, and scales its readers' so that each channel keeps its strength. */
export function quantizeLayer(
  model: Model,
  name: string,
  bits: number,
  consumers: ProducerAndConsumers['consumers'],
  options: Compression,
): Model {
  const layer = layerNamed(model, name);
  const weights = round(layer, bits, options);
  const rounded = partsOf(dequantize(weights), layer.channels);
  const factors = filtersOf(layer).map((filter, k) =>
    compensation(filter.weights, rounded[k], filter.bias, options.quantizeAlpha),
  );
  const readers = (options.compensate ? consumers : []).map(({ layer: readerName, channelOf }) => {
    const reader = layerNamed(model, readerName);
    const [{ weight, fanIn }, inputOf] = [reader, inputChannelFinder(reader)];
    const data = weight.data.map(
      (value, i) => value * (factors[channelOf[inputOf(Math.floor(i / fanIn), i % fanIn)]] ?? 1),
    );
    return { ...reader, weight: floatTensor(weight.shape, data) };
  });
  return {
    ...model,
    graph: withLayers(model.graph, readers),
    weights: new Map(model.weights).set(name, weights),
  };
}
