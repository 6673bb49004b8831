import { loadRows } from '../../data/dataset.ts';
import type { Dataset, Rows } from '../../data/rows.ts';
import { shapeOf } from '../../graph/call.ts';
import { type Layer, layersOf } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { partsOf } from '../../grids/scale.ts';
import { dequantize, keptChannels } from '../../grids/weights.ts';
import { bypassed } from '../../passes/bypass.ts';
import { difference, scoresFor } from '../../passes/logits.ts';
import type { LayerSetting } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { norm } from '../../tensor/norm.ts';
import { Random } from '../../tensor/random.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { type Gains, gainOf, outputBound } from './bound.ts';
import { ensembleOf, withOrders } from './ensemble.ts';

export const MEASURED_ROWS = 8;
/** A first predictor is enough once its bound is this share of the logits. */
const NEGLIGIBLE = 0.1;

export interface FinishParams {
  readonly model: Ref<Model>;
  readonly layers: readonly LayerSetting[];
  readonly orders: number;
  readonly ensemble?: readonly number[] | 'auto';
  /** Without any, errors are measured on normal noise. */
  readonly data?: Dataset;
}

/** By layer: its gain, then that of its error after each order. */
type State = Map<string, number[]>;

function gainsOf(model: Model, layer: Layer, orders: number): number[] {
  const errors = Array.from({ length: orders }, (_, order) => {
    const weights = withOrders(model, 0, order + 1).weights.get(layer.name);
    return weights ? gainOf(layer, difference(dequantize(weights), layer.weight.data)) : 0;
  });
  return [gainOf(layer, layer.weight.data), ...errors];
}

/** The paper's count: b·log₂ b for each product, and a float product to scale each input and output. */
function bitOperations(model: Model, settings: readonly LayerSetting[]): { float: number; expanded: number } {
  const cost = (bits: number): number => bits * Math.log2(bits);
  const graph = staticGraphOf(model);
  const named = new Set(settings.map(({ name }) => name));
  const counts = { float: 0, expanded: 0 };
  for (const { name, input, output, fanIn, channels } of layersOf(graph).filter((layer) =>
    named.has(layer.name),
  )) {
    const [inputs, outputs] = [input, output].map((value) => sizeOf(shapeOf(graph, value)));
    const weights = model.weights.get(name);
    counts.float += outputs * fanIn * cost(32);
    if (weights?.kind !== 'sum') {
      counts.expanded += outputs * fanIn * cost(32);
      continue;
    }
    const passes = weights.orders.reduce((sum, order) => sum + keptChannels(order).length / channels, 0);
    counts.expanded += (inputs + outputs) * cost(32) + passes * outputs * fanIn * cost(weights.bits);
  }
  return counts;
}

/** Bounds and measures the expansion's error, and splits it into an ensemble if one is asked for. */
export const finishExpansion: Task<FinishParams, Model, State> = {
  kind: 'rex-bounds',
  async step(
    { model: source, layers: settings, orders, ensemble, data },
    { store, budget },
    known = new Map(),
  ) {
    const model = await store.load(source);
    const layers = layersOf(model.graph);
    let work = 0;
    for (const layer of layers.slice(known.size)) {
      if (work > budget) return { checkpoint: known, progress: { fraction: known.size / layers.length } };
      known.set(layer.name, gainsOf(model, layer, orders));
      work += 10 * orders * layer.channels ** 2 * layer.fanIn;
    }

    const noise = (): Rows => ({
      count: MEASURED_ROWS,
      values: new Random(0).normals(MEASURED_ROWS * model.signature.width),
    });
    const integerInputs = model.signature.inputs.some(({ type }) => !type.startsWith('float'));
    const rows = data ? await loadRows(store, data, 0, MEASURED_ROWS) : integerInputs ? undefined : noise();
    const counted = { bitOperations: bitOperations(model, settings) };
    const largest = (values: Float32Array): number =>
      Math.max(...partsOf(values, rows?.count ?? 1).map(norm));
    const exact = rows && scoresFor(bypassed(model), rows);
    const errorOf = (variant: Model): number | undefined =>
      rows && exact && largest(difference(scoresFor({ ...variant, activations: new Map() }, rows), exact));
    const [inputNorm, logitNorm] = [rows?.values, exact].map((values) => values && largest(values));

    const bounds = Array.from({ length: orders }, (_, order) => {
      const gains: Gains = new Map(
        [...known].map(([name, [gain, ...errors]]) => [name, { gain, errorGain: errors[order] }]),
      );
      return inputNorm === undefined ? undefined : outputBound(model, gains, inputNorm);
    });
    const byOrder = bounds.map((bound, order) => ({
      orders: order + 1,
      bound,
      measured: errorOf(withOrders(model, 0, order + 1)),
    }));
    const finding = { ...counted, measuredOn: data ? 'data' : 'noise', inputNorm, logitNorm, byOrder };
    if (!ensemble) return { result: withFindings(model, 'rex-error', finding) };

    const first =
      bounds.findIndex((bound = Infinity) => bound <= NEGLIGIBLE * (logitNorm ?? 0)) + 1 || orders;
    const sizes = ensemble === 'auto' ? [first, orders - first].filter((size) => size > 0) : ensemble;
    const result = sizes.length > 1 ? ensembleOf(model, sizes) : model;
    const split = { sizes, measured: errorOf(result), firstPredictorAlone: byOrder[sizes[0] - 1].measured };
    return { result: withFindings(result, 'rex-error', { ...finding, ensemble: split }) };
  },
};
