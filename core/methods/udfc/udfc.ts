import type { z } from 'zod';
import {
  checkSource,
  planAnyStatistics,
  planIntegerActivations,
  requireUnquantized,
  sourceOption,
} from '../../calibration/source.ts';
import type { Statistics } from '../../calibration/statistics.ts';
import { SurequantError } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Layer } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { keepOnly } from '../../graph/wiring.ts';
import { meanPerWeight } from '../../passes/bias-correction.ts';
import type { LayerSetting } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import type { Method } from '../method.ts';
import { type Compression, compressionOptions, pruneLayer, quantizeLayer } from './compress.ts';
import { pairingsOf } from './prune.ts';

const options = compressionOptions.extend({ statistics: sourceOption });

interface Params {
  readonly model: Ref<Model>;
  readonly layers: readonly LayerSetting[];
  readonly options: Compression;
  /** Of `model`, when means are to be kept. */
  readonly statistics?: Ref<Statistics>;
}

interface State {
  readonly model: Model;
  readonly next: number;
  readonly pruned: readonly { layer: string; channels: number; kept: number[] }[];
}

function workOf({ channels, fanIn }: LayerSetting): number {
  return SCALAR_WORK * channels * fanIn * (channels + 20);
}

/** Each layer edits the ones that read it, so they go in order. */
const compressLayers: Task<Params, Model, State> = {
  kind: 'udfc',
  async step({ model: source, layers, options: settings, statistics }, { store, budget }, state) {
    const start = await store.load(source);
    requireUnquantized(start, 'udfc');
    const pairings = new Map(
      pairingsOf(
        start,
        layers.map(({ name }) => name),
      ).map((pairing) => [pairing.producer, pairing]),
    );
    const [graph, seen] = [staticGraphOf(start), statistics && (await store.load(statistics))];
    const meansOf = (reader: Layer): Float32Array | undefined => {
      const mean = seen?.get(reader.input)?.mean;
      return mean && meanPerWeight(reader, shapeOf(graph, reader.input), mean);
    };
    let { model, next, pruned } = state ?? { model: start, next: 0, pruned: [] };
    for (let work = 0; next < layers.length; work += workOf(layers[next++])) {
      if (work > budget)
        return { checkpoint: { model, next, pruned }, progress: { fraction: next / layers.length } };
      const { name, weightBits, channels } = layers[next];
      const pairing = pairings.get(name);
      let consumers = pairing?.consumers ?? [];
      if (pairing?.prunable && settings.prune > 0) {
        const { model: smaller, kept } = pruneLayer(model, pairing, settings, meansOf);
        const renumbered = (old: Int32Array): Int32Array =>
          old.map((channel) => kept.indexOf(channel)).filter((channel) => channel >= 0);
        consumers = consumers.map(({ layer, channelOf }) => ({ layer, channelOf: renumbered(channelOf) }));
        pruned = [...pruned, { layer: name, channels, kept }];
        model = smaller;
      }
      if (weightBits < 32) model = quantizeLayer(model, name, weightBits, consumers, settings);
    }
    const lean = keepOnly(
      model.graph,
      model.graph.outputs.map((port) => port.name),
    );
    return { result: withFindings({ ...model, graph: lean }, 'udfc', pruned) };
  },
};

export const udfc: Method<z.infer<typeof options>> = {
  summary:
    'Removes whole channels and quantizes the rest, with the next layer making up for both. Needs no data.',
  options,
  tasks: [compressLayers],
  check(reference, job, { prune, statistics }) {
    checkSource(reference, job, statistics);
    const names = job.layers.map(({ name }) => name);
    if (prune === 0 || pairingsOf(reference, names).some((pairing) => pairing.prunable)) return;
    throw new SurequantError(
      'not_applicable',
      '"udfc" found no layer to prune: each feeds a node that needs all its channels, such as a sum or a grouped convolution; set "prune" to 0, or use "squant".',
    );
  },
  plan(plan, start, job, { statistics: source, ...settings }) {
    const isBaseline = settings.restore === 'none' || settings.restore === 'nearest';
    const keepsMeans = settings.prune > 0 && (settings.keepMeans ?? !isBaseline);
    const statistics = keepsMeans ? planAnyStatistics(plan, start, job, source) : undefined;
    const work = job.layers.reduce((sum, layer) => sum + workOf(layer), 0);
    const model = plan.add(
      compressLayers,
      { model: start, layers: job.layers, options: settings, statistics },
      { label: 'Prune and quantize', work },
    );
    return planIntegerActivations(plan, model, planAnyStatistics(plan, model, job, source), job);
  },
};
