import type { Arena } from '../../wasm/arena.ts';
import { chunksBetween } from '../data/dataset.ts';
import type { Dataset } from '../data/rows.ts';
import { shapeOf } from '../graph/call.ts';
import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import { atUsualLength } from '../graph/sequence.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { tapsOfWindow } from '../graph/taps.ts';
import type { IntegerGrid, IntegerWeights } from '../grids/grid.ts';
import { placeGrids } from '../onnx/placement.ts';
import { forEachRiskyPair, PAIR_SUM, saturable, unsignedOffset } from '../onnx/saturation.ts';
import { windowOf } from '../ops/window.ts';
import type { RungJob } from '../rung-job.ts';
import { compile, type Program, type Tap } from '../runtime/program.ts';
import { free } from '../store/release.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import { STEP_WORK, type Task } from '../tasks/task.ts';
import { clamp } from '../tensor/scalar.ts';
import { sizeOf } from '../tensor/tensor.ts';

/** Saturation is harmless while its energy is below this share of what rounding the layer's input already adds. */
const HARMLESS_SHARE = 1 / 8;
/** The rows are taken in this many runs from all over the data, which may be sorted by class. */
const RUNS = 8;
const RUN_ROWS = { least: 2, most: 64 };
/** Of a convolution's outputs in one row. The rest are passed over, and other ones are taken in the next row. */
const MAX_POSITIONS = 512;
/** No pair saturates unless its two input codes add up to more than this. */
const SAFE_INPUT_SUM = 256;
/** The work of a row, over that of running it. */
const WORK_FACTOR = 3;

/** Does for one layer what a kernel without VNNI does, and sums the squares of what that loses. */
class Gauge {
  readonly #layer: Layer;
  readonly #input: IntegerGrid;
  /** Its input is `[count, inputs, positions]`. */
  readonly #count: number;
  readonly #positions: number;
  readonly #taps: number;
  readonly #outputs: number;
  readonly #sources: () => Int32Array;
  /** By group and pair: the channel and both weights of each risk. */
  readonly #risks: (number[] | undefined)[] = [];
  readonly #scales: Float64Array;
  /** What rounding the input adds to all channels of one output position, as a variance. */
  readonly #noise: number;

  constructor(graph: StaticGraph, layer: Layer, weights: IntegerWeights, input: IntegerGrid) {
    const { channels, groups, fanIn, weight } = layer;
    const shape = shapeOf(graph, layer.input);
    const window =
      layer.kind === 'conv' ? windowOf(layer.attributes, shape.slice(2), weight.shape.slice(2)) : undefined;
    this.#layer = layer;
    this.#input = input;
    this.#positions = sizeOf(window?.input ?? []);
    this.#count = sizeOf(shape) / (this.#positions * groups * weight.shape[1]);
    this.#taps = sizeOf(window?.kernel ?? []);
    this.#outputs = sizeOf(window?.output ?? []);
    this.#sources = () => (window ? tapsOfWindow(window) : Int32Array.of(0));
    forEachRiskyPair(layer, weights, input, (channel, place, first, second) => {
      const index = Math.floor(channel / (channels / groups)) * fanIn + place;
      this.#risks[index] ??= [];
      this.#risks[index].push(channel, first, second);
    });
    this.#scales = new Float64Array(channels).map((_, k) => weights.scales[k % weights.scales.length]);
    let noise = 0;
    for (let i = 0; i < weights.codes.length; i++) {
      const channel = Math.floor(i / fanIn) % weights.scales.length;
      noise +=
        ((weights.codes[i] - (weights.zeroPoints?.[channel] ?? 0)) * weights.scales[channel]) ** 2 / 12;
    }
    this.#noise = noise;
  }

  /** The mean energy that one row loses, over that of the rounding. `turn` varies which positions are taken. */
  measure(values: Float32Array, turn: number): number {
    const { channels, groups, fanIn, weight } = this.#layer;
    const [inputs, taps, positions, sources] = [
      weight.shape[1],
      this.#taps,
      this.#positions,
      this.#sources(),
    ];
    const [perStep, zero] = [1 / this.#input.scale, this.#input.zeroPoint + unsignedOffset(this.#input)];
    const [patch, lost] = [new Int32Array(groups * fanIn), new Float64Array(channels)];
    const total = this.#count * this.#outputs;
    const stride = Math.ceil(total / MAX_POSITIONS);
    let [energy, taken] = [0, 0];
    for (let index = turn % stride; index < total; index += stride, taken++) {
      const start = Math.floor(index / this.#outputs) * groups * inputs * positions;
      for (let group = 0, place = 0; group < groups; group++) {
        for (let tap = 0; tap < taps; tap++) {
          const source = sources[(index % this.#outputs) * taps + tap];
          for (let k = group * inputs; k < (group + 1) * inputs; k++) {
            patch[place++] =
              source < 0 ? zero : values[start + k * positions + source] * perStep + zero + 0.5;
          }
        }
      }
      if (!this.#addLosses(patch, lost)) continue;
      for (let channel = 0; channel < channels; channel++)
        energy += (lost[channel] * this.#scales[channel]) ** 2;
      lost.fill(0);
    }
    free(sources);
    return energy / (taken * this.#noise);
  }

  /** Returns whether anything was lost. */
  #addLosses(patch: Int32Array, lost: Float64Array): boolean {
    let saturated = false;
    for (let place = 0; place + 1 < patch.length; place++) {
      const risks = patch[place] + patch[place + 1] > SAFE_INPUT_SUM ? this.#risks[place] : undefined;
      for (let at = 0; risks && at < risks.length; at += 3) {
        const sum = patch[place] * risks[at + 1] + patch[place + 1] * risks[at + 2];
        if (sum >= PAIR_SUM.min && sum <= PAIR_SUM.max) continue;
        lost[risks[at]] += sum - clamp(sum, PAIR_SUM.min, PAIR_SUM.max);
        saturated = true;
      }
    }
    return saturated;
  }
}

interface Rig {
  readonly layers: readonly string[];
  /** Runs one row, and adds what each layer loses to its place in `losses`. */
  run(row: Float32Array, turn: number, losses: Float64Array): void;
}

function rigOf(model: Model, arena: Arena): Rig {
  const graph = staticGraphOf(model);
  const { known } = placeGrids(model);
  const gauged = layersOf(graph).flatMap((layer) => {
    const parts = saturable(layer, model.weights.get(layer.name), known.get(layer.input));
    return parts ? [{ layer, gauge: new Gauge(graph, layer, parts.weights, parts.input) }] : [];
  });
  let program: Program | undefined;
  let current = { turn: 0, losses: new Float64Array() as Float64Array };
  const tapOf = (value: string): Tap => ({
    layout: 'row-major',
    bind: (address) => () => {
      const values = program?.arena.view(Float32Array, address, sizeOf(shapeOf(graph, value)));
      for (const [index, { layer, gauge }] of gauged.entries()) {
        if (values && layer.input === value) current.losses[index] += gauge.measure(values, current.turn);
      }
    },
  });
  const taps = new Map(gauged.map(({ layer }) => [layer.input, tapOf(layer.input)]));
  if (taps.size > 0) program = compile(model, { taps, arena, consume: true, capacity: 1 });
  return {
    layers: gauged.map(({ layer }) => layer.name),
    run(row, turn, losses) {
      current = { turn, losses };
      program?.run(row, 1);
    },
  };
}

interface Params {
  readonly model: Ref<Model>;
  readonly data: Dataset;
  readonly rowWork: number;
}

function runRowsFor(rowWork: number): number {
  return clamp(Math.floor(STEP_WORK / (RUNS * WORK_FACTOR * rowWork)), RUN_ROWS.least, RUN_ROWS.most);
}

/** The layers whose weights could saturate as int8, but on typical rows hardly do. */
export const findUnsaturated: Task<Params, string[], { run: number; rows: number; losses: Float64Array }> = {
  kind: 'find-unsaturated',
  async step({ model, data, rowWork }, { store, budget, cached, newArena }, state) {
    const rig = await cached('rig', async () => rigOf(atUsualLength(await store.load(model)), newArena()));
    if (rig.layers.length === 0) return { result: [] };
    let { run = 0, rows = 0 } = state ?? {};
    const losses = state?.losses.slice() ?? new Float64Array(rig.layers.length);
    for (let work = 0; run < RUNS && work < budget; run++) {
      const [start, end] = [run, run + 1].map((part) => Math.floor((part * data.count) / RUNS));
      const count = Math.min(end - start, runRowsFor(rowWork));
      for await (const { rows: chunk } of chunksBetween(store, data, start, start + count)) {
        for (let row = 0; row < chunk.count; row++)
          rig.run(chunk.values.subarray(row * data.width), rows++, losses);
      }
      work += count * WORK_FACTOR * rowWork;
    }
    if (run < RUNS) return { checkpoint: { run, rows, losses }, progress: { fraction: run / RUNS } };
    return { result: rig.layers.filter((_, index) => losses[index] / rows <= HARMLESS_SHARE) };
  },
};

/** Without calibration rows nothing is measured, and the export assumes the worst. */
export function planUnsaturated(
  plan: Plan,
  model: Ref<Model>,
  { calibration: data, layers, rowWork }: RungJob,
): Ref<string[]> | undefined {
  if (!data || !layers.some(({ weightBits, activationBits }) => weightBits === 8 && activationBits === 8))
    return undefined;
  const work = Math.min(data.count, RUNS * runRowsFor(rowWork)) * WORK_FACTOR * rowWork;
  return plan.add(findUnsaturated, { model, data, rowWork }, { label: 'Look for saturation', work });
}
