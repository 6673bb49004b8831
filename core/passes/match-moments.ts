import { loadRows, sliceDataset } from '../data/dataset.ts';
import type { Dataset } from '../data/rows.ts';
import { shapeOf } from '../graph/call.ts';
import { channelIndices } from '../graph/channel-links.ts';
import { type Layer, layersOf, withLayers } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { scaleChannels } from '../grids/weights.ts';
import type { Effort, RungJob } from '../rung-job.ts';
import { compile } from '../runtime/program.ts';
import type { Ref, Store } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import type { Task } from '../tasks/task.ts';
import { clamp } from '../tensor/scalar.ts';
import { bypassed } from './bypass.ts';

/** Every layer costs a pass over the rows, so their number follows from the work allowed. */
const WORK: Record<Effort, number> = { quick: 1e10, default: 5e10, thorough: 2e11, paper: 1e12 };
const FEWEST_ROWS = 32;
/** A channel that rounding has all but emptied is not stretched beyond this. */
const MOST_GAIN = 2;

interface Params {
  readonly model: Ref<Model>;
  readonly data: Dataset;
  /** Also restores the deviation of each channel that ends in a BatchNormalization. */
  readonly deviations: boolean;
}

/** `[mean, mean square]` of each channel, by layer. */
type Moments = Float64Array[];

interface State {
  /** The float model's moments, once they are measured. */
  readonly targets?: Moments;
  /** One for each layer that is done. */
  readonly corrections: readonly { readonly gains?: Float32Array; readonly bias: Float32Array }[];
  readonly row: number;
  readonly sums?: Moments;
}

/** Adds the rows from `first` on, as far as the budget goes, and returns the row that it stopped at. */
async function accumulate(
  model: Model,
  layers: readonly Layer[],
  sums: Moments,
  { store, data, first, budget }: { store: Store; data: Dataset; first: number; budget: number },
): Promise<number> {
  const keep = layers.map((layer) => layer.output);
  // Nothing after the last of these layers needs to run.
  const program = compile(
    { ...model, signature: { ...model.signature, logits: keep[keep.length - 1] } },
    { keep },
  );
  const channels = layers.map((layer) => channelIndices(layer, shapeOf(program.graph, layer.output)));
  const rows = await loadRows(store, data, first, Math.min(Math.ceil(budget / program.cost), data.chunkRows));
  for (let row = 0; row < rows.count; row += program.capacity) {
    program.run(rows.values.subarray(row * data.width), Math.min(program.capacity, rows.count - row));
    for (const [index, layer] of layers.entries()) {
      const [values, channelOf, totals] = [program.read(layer.output), channels[index], sums[index]];
      const share = layer.channels / (channelOf.length * data.count);
      for (let i = 0; i < values.length; i++) {
        const at = 2 * channelOf[i % channelOf.length];
        totals[at] += share * values[i];
        totals[at + 1] += share * values[i] * values[i];
      }
    }
  }
  return first + rows.count;
}

function correction(
  layer: Layer,
  seen: Float64Array,
  target: Float64Array,
  deviations: boolean,
): State['corrections'][number] {
  const variance = (moments: Float64Array, k: number): number => moments[2 * k + 1] - moments[2 * k] ** 2;
  const gainOf = (k: number): number =>
    clamp(Math.sqrt(variance(target, k) / variance(seen, k)) || 1, 1 / MOST_GAIN, MOST_GAIN);
  const gains = deviations && layer.origin.normalization ? layer.bias.map((_, k) => gainOf(k)) : undefined;
  return {
    gains,
    bias: layer.bias.map((bias, k) => target[2 * k] + (gains?.[k] ?? 1) * (bias - seen[2 * k])),
  };
}

function corrected(model: Model, layers: readonly Layer[], corrections: State['corrections']): Model {
  const weights = new Map(model.weights);
  const floatBiases = new Map(model.floatBiases);
  const edited = corrections.map(({ gains, bias }, index) => {
    const layer = layers[index];
    const quantized = weights.get(layer.name);
    if (gains && quantized) weights.set(layer.name, scaleChannels(quantized, gains));
    if (!floatBiases.has(layer.name)) floatBiases.set(layer.name, layer.bias);
    return { ...layer, bias };
  });
  return { ...model, graph: withLayers(model.graph, edited), weights, floatBiases };
}

/**
 * Gives each quantized layer's channels the float model's means on the same rows. Layers go in order,
 * with activations in float, so each sees its predecessors already corrected.
 */
export const matchMoments: Task<Params, Model, State> = {
  kind: 'match-moments',
  async step({ model: source, data, deviations }, { store, budget }, state = { corrections: [], row: 0 }) {
    const model = await store.load(source);
    const layers = layersOf(model.graph).filter((layer) => model.weights.has(layer.name));
    const { targets, corrections } = state;
    const current = corrected(model, layers, corrections);
    const done = corrections.length;
    if (done === layers.length) return { result: current };

    const measured = targets ? [layers[done]] : layers;
    const sums = state.sums ?? measured.map((layer) => new Float64Array(2 * layer.channels));
    const running = targets ? { ...current, activations: new Map() } : bypassed(model);
    const row = await accumulate(running, measured, sums, { store, data, first: state.row, budget });
    const progress = { fraction: (done / layers.length) ** 2 };
    if (row < data.count) return { checkpoint: { ...state, row, sums }, progress };
    const next = targets
      ? [...corrections, correction(layers[done], sums[0], targets[done], deviations)]
      : corrections;
    return { checkpoint: { targets: targets ?? sums, corrections: next, row: 0 }, progress };
  },
};

export function planMatchMoments(
  plan: Plan,
  model: Ref<Model>,
  rows: Dataset,
  job: RungJob,
  deviations: boolean,
): Ref<Model> {
  const workPerRow = job.rowWork * (1 + job.layers.length / 2);
  const data = sliceDataset(rows, 0, Math.max(FEWEST_ROWS, Math.floor(WORK[job.effort] / workPerRow)));
  const label = deviations ? 'Re-estimate normalization' : 'Correct biases';
  return plan.add(matchMoments, { model, data, deviations }, { label, work: data.count * workPerRow });
}
