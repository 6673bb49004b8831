import { Arena } from '../../wasm/arena.ts';
import { loadRows } from '../data/dataset.ts';
import type { Dataset } from '../data/rows.ts';
import { SurequantError } from '../errors.ts';
import { shapeOf } from '../graph/call.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { Distribution } from '../grids/grid.ts';
import type { RungJob } from '../rung-job.ts';
import { compile, type Program } from '../runtime/program.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import type { Task } from '../tasks/task.ts';
import { roundUpTo, scattered } from '../tensor/scalar.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { candidateValues } from './placement.ts';

/** What a dataset showed of one value. The four arrays are per element, row-major. */
export interface ValueStatistics extends Distribution {
  readonly lows: Float32Array;
  readonly highs: Float32Array;
  readonly mean: Float32Array;
  readonly deviation: Float32Array;
}

export type Statistics = ReadonlyMap<string, ValueStatistics>;

const SAMPLE_SIZE = 2 ** 15;
/** Bounds the samples of a deep model together. */
const ALL_SAMPLES_SIZE = 2 ** 20;

interface Params {
  readonly model: Ref<Model>;
  readonly data: Dataset;
  /** By default, every value that can get a quantizer. */
  readonly values?: readonly string[];
}

interface Running {
  readonly row: number;
  /** By value: least, greatest, sum and sum of squares, end to end. */
  readonly totals: readonly Float32Array[];
  readonly samples: readonly Float32Array[];
}

interface Observer {
  readonly program: Program;
  readonly values: readonly { name: string; width: number; totals: Float32Array }[];
}

function observe(model: Model, wanted?: readonly string[]): Observer {
  const graph = staticGraphOf(model);
  const names = wanted ?? candidateValues(model);
  const arena = new Arena();
  const widths = names.map((name) => sizeOf(shapeOf(graph, name)));
  const addresses = widths.map((width) => arena.allocate(16 * roundUpTo(width, 4)));
  const program = compile(model, { keep: names, arena });
  const values = names.map((name, i) => ({
    name,
    width: widths[i],
    totals: arena.view(Float32Array, addresses[i], 4 * roundUpTo(widths[i], 4)),
  }));
  return { program, values };
}

function begin({ values }: Observer, rows: number): Running {
  const sampleSize = Math.min(SAMPLE_SIZE, Math.ceil(ALL_SAMPLES_SIZE / values.length));
  return {
    row: 0,
    totals: values.map(({ totals: { length } }) =>
      new Float32Array(length)
        .fill(Number.POSITIVE_INFINITY, 0, length / 4)
        .fill(Number.NEGATIVE_INFINITY, length / 4, length / 2),
    ),
    samples: values.map(({ width }) => new Float32Array(Math.min(sampleSize, rows * width))),
  };
}

/** Takes one element from each of `sample.length` equal stretches of all rows' elements. */
function drawSample(sample: Float32Array, batch: Float32Array, start: number, total: number): void {
  const stretch = total / sample.length;
  for (let i = Math.max(0, Math.floor(start / stretch) - 1); i < sample.length; i++) {
    // The offset keeps the picks from falling on one channel or pixel.
    const at = Math.floor(i * stretch) + Math.floor(scattered(i) * stretch) - start;
    if (at >= batch.length) return;
    if (at >= 0) sample[i] = batch[at];
  }
}

function summarize(
  name: string,
  width: number,
  totals: Float32Array,
  sample: Float32Array,
  rows: number,
): ValueStatistics {
  const [lows, highs, sums, squares] = [0, 1, 2, 3].map((part) =>
    totals.slice((part * totals.length) / 4, (part * totals.length) / 4 + width),
  );
  if (!squares.every(Number.isFinite)) {
    throw new SurequantError(
      'invalid_data',
      `The model's value "${name}" overflows or is NaN on the calibration rows; check their scale and the recipe's preprocessing.`,
    );
  }
  const mean = sums.map((sum) => sum / rows);
  return {
    min: lows.reduce((least, value) => Math.min(least, value)),
    max: highs.reduce((most, value) => Math.max(most, value)),
    sample,
    lows,
    highs,
    mean,
    deviation: squares.map((sum, i) => Math.sqrt(Math.max(0, sum / rows - mean[i] ** 2))),
  };
}

/** Streams a dataset through a model, as it is quantized so far. */
export const collectStatistics: Task<Params, Statistics, Running> = {
  kind: 'statistics',
  async step({ model, data, values: wanted }, { store, budget, cached }, state) {
    const observer = await cached('observer', async () => observe(await store.load(model), wanted));
    const { program, values } = observer;
    const { row: first, totals, samples } = state ?? begin(observer, data.count);
    for (const [i, value] of values.entries()) value.totals.set(totals[i]);

    const end = Math.min(data.count, first + Math.ceil(budget / (2 * program.cost)));
    for (let start = first; start < end; start += data.chunkRows) {
      const rows = await loadRows(store, data, start, Math.min(data.chunkRows, end - start));
      for (let row = 0; row < rows.count; row += program.capacity) {
        const count = Math.min(program.capacity, rows.count - row);
        program.run(rows.values.subarray(row * data.width), count);
        for (const [i, { name, width, totals: running }] of values.entries()) {
          const batch = program.read(name);
          program.arena.kernels.accumulateMoments(
            batch.byteOffset,
            width,
            count,
            running.byteOffset,
            running.length,
          );
          drawSample(samples[i], batch, (start + row) * width, data.count * width);
        }
      }
    }

    if (end < data.count) {
      // The padding lanes hold whatever followed each row, so they are kept out of the checkpoint.
      const trimmed = values.map(({ width, totals: running }) =>
        running.map((x, i) => (i % (running.length / 4) < width ? x : 0)),
      );
      return { checkpoint: { row: end, totals: trimmed, samples }, progress: { fraction: end / data.count } };
    }
    return {
      result: new Map(
        values.map(({ name, width, totals: running }, i) => [
          name,
          summarize(name, width, running, samples[i], end),
        ]),
      ),
    };
  },
};

export function planStatistics(
  plan: Plan,
  model: Ref<Model>,
  data: Dataset,
  job: Pick<RungJob, 'rowWork'>,
): Ref<Statistics> {
  return plan.add(
    collectStatistics,
    { model, data },
    { label: 'Calibrate', work: 2 * data.count * job.rowWork },
  );
}
