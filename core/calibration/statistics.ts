import { chunksBetween } from '../data/dataset.ts';
import type { Dataset } from '../data/rows.ts';
import { SurequantError } from '../errors.ts';
import type { Grouping } from '../graph/grouping.ts';
import type { Model } from '../graph/model.ts';
import type { Distribution } from '../grids/grid.ts';
import type { RungJob } from '../rung-job.ts';
import { free } from '../store/release.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import type { Task } from '../tasks/task.ts';
import { Observer, sampledAt, type WantedStatistics, type Watched } from './observer.ts';
import { candidateValues } from './placement.ts';

/**
 * What a dataset showed of one value. The four arrays have an entry for each group. For a layer's
 * input a group is one of its channels, or one element.
 */
export interface ValueStatistics extends Distribution, Grouping {
  readonly lows: Float32Array;
  readonly highs: Float32Array;
  readonly mean: Float32Array;
  readonly deviation: Float32Array;
  /** The elements of all rows, which `sample` was drawn from. Absent when no rows were run. */
  readonly population?: number;
}

export type Statistics = ReadonlyMap<string, ValueStatistics>;

/** Observing a row, over running it. */
export const OBSERVING_COST = 1.1;

interface Params {
  readonly model: Ref<Model>;
  readonly data: Dataset;
  /** By default, every value that can get a quantizer. */
  readonly values?: readonly string[];
  /** By default, samples. */
  readonly needs?: WantedStatistics;
}

interface Running {
  readonly row: number;
  readonly totals: Uint8Array;
  readonly samples: readonly Float32Array[];
}

function rangeOver(lows: Float32Array, highs: Float32Array): Pick<Distribution, 'min' | 'max'> {
  return {
    min: lows.reduce((least, value) => Math.min(least, value)),
    max: highs.reduce((most, value) => Math.max(most, value)),
  };
}

function summarize(observer: Observer, value: Watched, rows: number): ValueStatistics {
  const { name, span, count, size, sample } = value;
  const figures = observer.figuresOf(value, rows);
  if (!figures.deviation.every(Number.isFinite)) {
    throw new SurequantError(
      'invalid_data',
      `The model's value "${name}" overflows or is NaN on the calibration rows; check their scale and the recipe's preprocessing.`,
      { field: 'calibration' },
    );
  }
  return {
    ...figures,
    ...rangeOver(figures.lows, figures.highs),
    span,
    count,
    sample,
    population: rows * size,
  };
}

/** What the same rows would show once each group is divided by a positive factor. */
export function dividedStatistics(seen: ValueStatistics, factors: Float32Array): ValueStatistics {
  const [lows, highs, mean, deviation] = [seen.lows, seen.highs, seen.mean, seen.deviation].map((figures) =>
    figures.map((figure, group) => figure / factors[group]),
  );
  const { count, population } = seen;
  if (population === undefined) throw new Error('Only observed statistics can be divided');
  const sample = seen.sample.map(
    (value, i, { length }) => value / factors[sampledAt(i, length, population) % count],
  );
  return { ...seen, ...rangeOver(lows, highs), lows, highs, mean, deviation, sample };
}

/** Streams a dataset through a model, as it is quantized so far. */
export const collectStatistics: Task<Params, Statistics, Running> = {
  kind: 'statistics',
  async step({ data, needs = { samples: true }, ...params }, { store, budget, cached, newArena }, state) {
    const observer = await cached('observer', async () => {
      const model = await store.load(params.model);
      return new Observer(model, params.values ?? candidateValues(model), data.count, needs, newArena());
    });
    const { program, values, totals } = observer;
    if (state) totals.set(state.totals);
    else observer.clear();
    for (const [i, { sample }] of values.entries()) {
      if (state) sample.set(state.samples[i]);
      else sample.fill(0);
    }
    for (const copied of state ? [state.totals, ...state.samples] : []) free(copied);

    const first = state?.row ?? 0;
    const end = Math.min(data.count, first + Math.ceil(budget / program.cost));
    for await (const { rows, start } of chunksBetween(store, data, first, end)) {
      observer.observe(rows.values, rows.count, start);
    }

    if (end === data.count)
      return { result: new Map(values.map((each) => [each.name, summarize(observer, each, end)])) };
    const samples = values.map(({ sample }) => sample);
    return { checkpoint: { row: end, totals, samples }, progress: { fraction: end / data.count } };
  },
};

export function planStatistics(
  plan: Plan,
  model: Ref<Model>,
  data: Dataset,
  job: Pick<RungJob, 'rowWork'>,
  needs?: WantedStatistics,
): Ref<Statistics> {
  return plan.add(
    collectStatistics,
    { model, data, needs },
    { label: 'Calibrate', work: OBSERVING_COST * data.count * job.rowWork },
  );
}
