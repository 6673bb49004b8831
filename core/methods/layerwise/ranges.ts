import { withGrids } from '../../calibration/activation-grids.ts';
import { placeQuantizers } from '../../calibration/placement.ts';
import type { Statistics } from '../../calibration/statistics.ts';
import type { Model } from '../../graph/model.ts';
import type { IntegerGrid } from '../../grids/grid.ts';
import { integerGrid, rangeOf } from '../../grids/integer.ts';
import type { LayerSetting } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';

export const SEARCH_STEPS = 100;
/** The search assumes that it can tell the grid's cells apart; finer grids just span the whole range. */
const FINEST_SEARCHED = 8;

/** The squared error of rounding a sample to a grid, from prefix sums: one search for each of its cells. */
function errorOf(sample: Float32Array): (grid: IntegerGrid) => number {
  const sorted = sample.toSorted();
  const sums = new Float64Array(sorted.length + 1);
  for (const [i, value] of sorted.entries()) sums[i + 1] = sums[i] + value;
  const squares = sorted.reduce((sum, value) => sum + value * value, 0);
  return ({ scale, zeroPoint, min, max }) => {
    let [error, start] = [squares, 0];
    for (let code = min; code <= max; code++) {
      const level = scale * (code - zeroPoint);
      let [end, past] = [code === max ? sorted.length : start, sorted.length];
      while (end < past) {
        const middle = (end + past) >>> 1;
        if (sorted[middle] < level + scale / 2) end = middle + 1;
        else past = middle;
      }
      error += level * (level * (end - start) - 2 * (sums[end] - sums[start]));
      start = end;
    }
    return error;
  };
}

/** Algorithm 1: the best of a joint grid of lower and upper limits, with the zero point snapped to a code. */
export function searchGrid(sample: Float32Array, bits: number): IntegerGrid {
  const { lower, upper } = rangeOf(sample);
  const error = errorOf(sample);
  let best = { grid: integerGrid({ lower, upper }, bits), error: Infinity };
  for (let high = upper > 0 ? 1 : SEARCH_STEPS; high <= SEARCH_STEPS; high++) {
    for (let low = lower < 0 ? 1 : SEARCH_STEPS; low <= SEARCH_STEPS; low++) {
      const grid = integerGrid(
        { lower: (low * lower) / SEARCH_STEPS, upper: (high * upper) / SEARCH_STEPS },
        bits,
      );
      const own = error(grid);
      if (own < best.error) best = { grid, error: own };
    }
  }
  return best.grid;
}

interface Params {
  readonly model: Ref<Model>;
  /** Their samples are the generated inputs. */
  readonly statistics: Ref<Statistics>;
  readonly layers: readonly LayerSetting[];
}

/** One value to a step. */
export const searchRanges: Task<Params, Model, Map<string, IntegerGrid>> = {
  kind: 'layerwise.ranges',
  async step(params, { store, cached }, grids = new Map()) {
    const { model, statistics, placed } = await cached('inputs', async () => {
      const model = await store.load(params.model);
      return {
        model,
        statistics: await store.load(params.statistics),
        placed: placeQuantizers(model, params.layers),
      };
    });
    for (const [value, bits] of placed) {
      const seen = statistics.get(value);
      if (!seen || grids.has(value)) continue;
      const whole = { lower: seen.min, upper: seen.max };
      grids.set(value, bits > FINEST_SEARCHED ? integerGrid(whole, bits) : searchGrid(seen.sample, bits));
      return { checkpoint: grids, progress: { fraction: grids.size / placed.size } };
    }
    return { result: withGrids(model, placed, (value) => grids.get(value)) };
  },
};
