import type { Statistics } from '../calibration/statistics.ts';
import { required } from '../errors.ts';
import { shapeOf } from '../graph/call.ts';
import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { QuantizedWeights } from '../grids/grid.ts';
import type { LayerSetting, RungJob } from '../rung-job.ts';
import type { Ref, Store } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import { SCALAR_WORK, type Task } from '../tasks/task.ts';
import { meanPerWeight } from './bias-correction.ts';
import { type LayerResult, mergeResults } from './merge.ts';

/** All that a shard loads to work on one layer. */
export interface LayerWork {
  readonly layer: Layer;
  /** From an earlier pass. */
  readonly weights?: QuantizedWeights;
  /** The bias from before an earlier pass corrected it. */
  readonly floatBias?: Float32Array;
  /** With statistics: the mean input that each weight multiplies, as `correctBias` takes it. */
  readonly inputMeans?: Float32Array;
}

export interface LayerParams {
  readonly layers: Ref<ReadonlyMap<string, Ref<LayerWork>>>;
  readonly setting: LayerSetting;
}

export interface LayerSource {
  readonly model: Ref<Model>;
  readonly statistics?: Ref<Statistics>;
}

export const splitLayers: Task<LayerSource, ReadonlyMap<string, Ref<LayerWork>>> = {
  kind: 'split-layers',
  async step(source, { store }) {
    const model = await store.load(source.model);
    const statistics = source.statistics && (await store.load(source.statistics));
    const graph = staticGraphOf(model);
    const layers = new Map<string, Ref<LayerWork>>();
    for (const layer of layersOf(graph)) {
      const mean = statistics?.get(layer.input)?.mean;
      const inputMeans = mean && meanPerWeight(layer, shapeOf(graph, layer.input), mean);
      const [weights, floatBias] = [model.weights.get(layer.name), model.floatBiases?.get(layer.name)];
      layers.set(layer.name, await store.save({ layer, weights, floatBias, inputMeans }));
    }
    return { result: layers };
  },
};

export async function loadLayer(store: Store, { layers, setting }: LayerParams): Promise<LayerWork> {
  return store.load(required((await store.load(layers)).get(setting.name), `layer ${setting.name}`));
}

/** Runs `task` on each layer whose weights are to be quantized, side by side, and merges the results. */
export function planPerLayer<Extra extends object, State>(
  plan: Plan,
  source: LayerSource,
  job: RungJob,
  task: Task<LayerParams & Extra, LayerResult, State>,
  extra: NoInfer<Extra>,
  workOf: (setting: LayerSetting) => number = ({ channels, fanIn }) => 100 * SCALAR_WORK * channels * fanIn,
): Ref<Model> {
  const work = 25 * SCALAR_WORK * job.layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
  const layers = plan.add(splitLayers, source, { label: 'Split into layers', work });
  const results = job.layers
    .filter((setting) => setting.weightBits < 32)
    .map((setting) =>
      plan.add(
        task,
        { ...extra, layers, setting },
        { label: `Quantize ${setting.name}`, work: workOf(setting) },
      ),
    );
  return plan.add(
    mergeResults,
    { model: source.model, results, section: task.kind },
    { label: 'Join layers', work },
  );
}
