import { z } from 'zod';
import {
  checkSource,
  requireNormalization,
  requireUnquantized,
  sourceOption,
  statisticsSourceOf,
} from '../../calibration/source.ts';
import { planStatistics, type Statistics } from '../../calibration/statistics.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { channelsBehind } from '../../graph/channel-links.ts';
import { inputChannelFinder, type Layer, layersOf, withLayers } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { partsOf } from '../../grids/scale.ts';
import { hasTrait } from '../../ops/table.ts';
import { windowOf } from '../../ops/window.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import type { Method } from '../method.ts';
import { type LinkWithPath, linksThrough } from './links.ts';

/** Under a normal distribution, 0.135% of values lie further below the mean than this many deviations. */
const DEVIATIONS = 3;

/** With the ReLU, these commute with taking a constant from a channel that stays above it. */
function passesShifts(op: string): boolean {
  return hasTrait(op, 'selecting') || op === 'Relu' || op === 'GlobalAveragePool';
}

interface Params {
  readonly model: Ref<Model>;
  readonly layers: readonly string[];
  /** Without them, the normalization's parameters are used. */
  readonly statistics?: Ref<Statistics>;
  readonly padded: boolean;
}

function isPadded(graph: StaticGraph, layer: Layer): boolean {
  if (layer.kind === 'dense') return false;
  const window = windowOf(
    layer.attributes,
    shapeOf(graph, layer.input).slice(2),
    layer.weight.shape.slice(2),
  );
  return [...window.padsBefore, ...window.padsAfter].some((pad) => pad > 0);
}

/** What each channel is taken never to fall below, or zero. */
function floorsOf(producer: Layer, link: LinkWithPath, statistics?: Statistics): Float32Array | undefined {
  const { normalization } = producer.origin;
  if (!statistics) {
    return normalization?.shift.map((mean, k) =>
      Math.max(0, mean - DEVIATIONS * Math.abs(normalization.scale[k])),
    );
  }
  // The least mean of a channel is no floor for the values that went into it.
  const averaged = link.path.find((node) => node.op === 'GlobalAveragePool');
  const value = averaged?.inputs[0] ?? [...link.values.keys()].find((name) => statistics.has(name)) ?? '';
  const [seen, map] = [statistics.get(value), link.values.get(value)];
  const channels = seen && map && channelsBehind(seen, map);
  if (!channels) return undefined;
  const floors = new Float32Array(producer.channels).fill(Infinity);
  for (const [i, channel] of channels.entries())
    floors[channel] = Math.min(floors[channel], Math.max(seen.lows[i], 0));
  return floors;
}

function lowered(layer: Layer, floors: Float32Array): Layer {
  const less = (values: Float32Array): Float32Array => values.map((value, k) => value - floors[k]);
  const { normalization } = layer.origin;
  const origin = {
    ...layer.origin,
    normalization: normalization && { ...normalization, shift: less(normalization.shift) },
  };
  return { ...layer, bias: less(layer.bias), origin };
}

function raised(layer: Layer, floorOf: (input: number) => number): Layer {
  const [rows, inputOf] = [partsOf(layer.weight.data, layer.channels), inputChannelFinder(layer)];
  const bias = layer.bias.map((value, k) =>
    rows[k].reduce((sum, weight, i) => sum + weight * floorOf(inputOf(k, i)), value),
  );
  return { ...layer, bias };
}

const absorbLayers: Task<Params, Model> = {
  kind: 'absorb-biases',
  async step(params, { store }) {
    const model = await store.load(params.model);
    requireUnquantized(model, 'absorb-biases');
    const statistics = params.statistics && (await store.load(params.statistics));
    const graph = staticGraphOf(model);
    const layers = new Map(layersOf(model.graph).map((layer) => [layer.name, layer]));
    const named = (name: string): Layer => required(layers.get(name), `layer ${name}`);

    const absorbed: { layer: string; channels: number }[] = [];
    for (const link of linksThrough(model, params.layers, () => false)) {
      if (!link.path.every((node) => passesShifts(node.op))) continue;
      if (!params.padded && link.consumers.some(({ layer }) => isPadded(graph, named(layer)))) continue;
      const floors = floorsOf(named(link.producer), link, statistics);
      const channels = floors?.filter((floor) => floor > 0).length;
      if (!floors || !channels) continue;
      layers.set(link.producer, lowered(named(link.producer), floors));
      for (const { layer, channelOf } of link.consumers) {
        layers.set(
          layer,
          raised(named(layer), (input) => floors[channelOf[input]]),
        );
      }
      absorbed.push({ layer: link.producer, channels });
    }
    return {
      result: withFindings(
        { ...model, graph: withLayers(model.graph, layers.values()) },
        'absorption',
        absorbed,
      ),
    };
  },
};

const options = z.strictObject({
  statistics: sourceOption,
  /** Also absorbs into padded convolutions, whose borders then change. */
  padded: z.boolean().default(false),
});

export const absorbBiases: Method<z.infer<typeof options>> = {
  summary: 'Moves the part of a bias that a ReLU never cuts into the next layer, to narrow the activations.',
  options,
  tasks: [absorbLayers],
  check(reference, job, { statistics }) {
    checkSource(reference, job, statistics);
    if (!job.calibration) requireNormalization(reference, 'Absorbing biases without data');
  },
  plan(plan, model, job, { statistics: source, padded }) {
    const data = statisticsSourceOf(job, source) === 'data' ? job.calibration : undefined;
    const statistics = data && planStatistics(plan, model, data, job);
    const layers = job.layers.map(({ name }) => name);
    return plan.add(
      absorbLayers,
      { model, layers, statistics, padded },
      { label: 'Absorb biases', work: SCALAR_WORK * job.rowWork },
    );
  },
};
