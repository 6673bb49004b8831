import { type Model, withWarnings } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { Distribution, Grid, IntegerGrid } from '../grids/grid.ts';
import { integerGrid, rangeOf } from '../grids/integer.ts';
import { estimateRange, type RangeEstimator, type RangeOptions } from '../grids/ranges.ts';
import { scaleFor } from '../grids/scale.ts';
import type { Domain, LayerSetting, RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import { SCALAR_WORK, type Task } from '../tasks/task.ts';
import { boundOverDomain } from './domain-bounds.ts';
import { clampsOf, placeQuantizers } from './placement.ts';
import { drownedChannels } from './range-warnings.ts';
import type { Statistics } from './statistics.ts';

/** These estimators are defined on what can happen in the domain, not on what was seen. */
export const DOMAIN_ESTIMATORS: readonly (RangeEstimator | undefined)[] = ['w-min-max', 'alpha-min-max'];

interface Params {
  readonly model: Ref<Model>;
  readonly statistics: Ref<Statistics>;
  readonly layers: readonly LayerSetting[];
  readonly clipping?: RangeEstimator;
  readonly domain?: Ref<Domain>;
  readonly reach?: RungJob['reach'];
  /** The values to quantize and their widths, in place of the usual ones. */
  readonly placed?: readonly (readonly [value: string, bits: number])[];
  readonly options?: RangeOptions;
  /** Gives large feature maps their MSE range. */
  readonly clipsMaps?: boolean;
}

/** From 28 × 28 on, an outlier is one position among many, and matters less than a finer grid for the rest. */
export const LARGE_MAP = 784;

/** Unseen rows pass the calibration extremes; the finer the grid, the less room for them costs. */
function headroomFor(bits: number): number {
  return bits <= 8 ? 1.05 : bits <= 12 ? 1.5 : 2;
}

/** Inputs such as pixels lie on an 8-bit grid already. A finer grid through the same points holds them exactly. */
function inputGrid(seen: Distribution, bits: number): IntegerGrid {
  const range = { lower: seen.min, upper: seen.max };
  const [coarse, fine] = [integerGrid(range, 8), integerGrid(range, bits)];
  const isOnCoarse = (x: number): boolean => Math.abs(x / coarse.scale - Math.round(x / coarse.scale)) < 1e-3;
  // Pixels that were centred on 127.5 fall midway between its points, where rounding is worst. One step more spreads them.
  if (bits === 8 && seen.sample.every((x) => isOnCoarse(x + coarse.scale / 2)))
    return { ...coarse, scale: Math.fround((coarse.scale * 256) / 255) };
  if (bits <= 8 || coarse.zeroPoint !== 0 || !seen.sample.every(isOnCoarse)) return fine;
  return { ...fine, scale: scaleFor(coarse.scale, 2 ** Math.floor(Math.log2(fine.max / coarse.max))) };
}

/** Lays an integer grid over each placed value. */
export const chooseActivationGrids: Task<Params, Model> = {
  kind: 'activation-grids',
  async step({ layers, clipping, placed, options, clipsMaps, ...refs }, { store }) {
    const model = await store.load(refs.model);
    const statistics = await store.load(refs.statistics);
    const domain = refs.domain && (await store.load(refs.domain));
    const boxes = domain && DOMAIN_ESTIMATORS.includes(clipping) ? boundOverDomain(model, domain) : undefined;
    const reach =
      boxes && refs.reach && model.channelScales.size === 0 ? await store.load(refs.reach) : undefined;
    const clamps = clampsOf(model);
    const inputs = new Set(staticGraphOf(model).inputs.map((port) => port.name));

    const result = withGrids(model, new Map(placed ?? placeQuantizers(model, layers)), (value, bits) => {
      const box = boxes?.get(value);
      const observed = statistics.get(value);
      if (!observed) return undefined;
      const range =
        box &&
        (reach?.ranges.get(value) ?? { lower: rangeOf(box.lower).lower, upper: rangeOf(box.upper).upper });
      const seen = range
        ? { ...observed, min: Math.min(range.lower, 0), max: Math.max(range.upper, 0) }
        : observed;
      const isPlain = !options?.symmetric && !options?.powerOfTwo;
      if (inputs.has(value) && bits >= 8 && (!clipping || box) && isPlain) return inputGrid(seen, bits);
      const isLargeMap = clipsMaps && bits === 8 && observed.span >= LARGE_MAP && !clamps.has(value);
      if (clipping || bits < 8 || isLargeMap)
        return integerGrid(estimateRange(clipping ?? 'mse', seen, bits, options), bits, options);
      const room = headroomFor(bits);
      const [floor, ceiling] = (bits === 8 && clamps.get(value)) || [-Infinity, Infinity];
      const [lower, upper] = [Math.max(room * seen.min, floor), Math.min(room * seen.max, ceiling)];
      return integerGrid({ lower, upper }, bits, options);
    });
    return { result: withWarnings(result, drownedChannels(result, statistics)) };
  },
};

/** Gives each placed value its grid. Those whose range is unknown stay float, with a warning. */
export function withGrids(
  model: Model,
  placed: ReadonlyMap<string, number>,
  gridFor: (value: string, bits: number) => Grid | undefined,
): Model {
  const activations = new Map(model.activations);
  const unknown: string[] = [];
  for (const [value, bits] of placed) {
    const grid = gridFor(value, bits);
    if (grid) activations.set(value, grid);
    else unknown.push(value);
  }
  const warning = `${unknown.length} of ${placed.size} activations, starting with "${unknown[0]}", stay float because no BatchNormalization tells their range; send calibration data or a "domain" to quantize them.`;
  return withWarnings({ ...model, activations }, unknown.length > 0 ? [warning] : []);
}

/** Whether the job's ranges are estimated from samples of the values, or follow from their extremes. */
export function needsSamples({ clipping, layers }: RungJob): boolean {
  return clipping !== undefined || layers.some(({ activationBits }) => activationBits < 8);
}

/** `statistics` must be of `model` in its present scaling. */
export function planActivationGrids(
  plan: Plan,
  model: Ref<Model>,
  statistics: Ref<Statistics>,
  job: RungJob,
  clipsMaps?: boolean,
): Ref<Model> {
  const { layers, clipping, domain, reach } = job;
  const cost = { label: 'Choose activation ranges', work: SCALAR_WORK * 1e5 * layers.length };
  return plan.add(
    chooseActivationGrids,
    { model, statistics, layers, clipping, domain, reach, clipsMaps },
    cost,
  );
}
