import { z } from 'zod';
import { withGrids } from '../../calibration/activation-grids.ts';
import { placeQuantizers } from '../../calibration/placement.ts';
import {
  checkSource,
  planAnyStatistics,
  quantizesActivations,
  sourceOption,
} from '../../calibration/source.ts';
import type { Statistics } from '../../calibration/statistics.ts';
import { SurequantError } from '../../errors.ts';
import { layersOf } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { floatGrid, floatWeights } from '../../grids/float.ts';
import type { FloatGrid } from '../../grids/grid.ts';
import { roundToGrid } from '../../grids/round.ts';
import { partsOf } from '../../grids/scale.ts';
import { dequantize, scaleChannels } from '../../grids/weights.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { type LayerParams, loadLayer, planPerLayer } from '../../passes/per-layer.ts';
import type { LayerSetting } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { reestimateNorms } from '../dfq/correct.ts';
import type { Method } from '../method.ts';
import { chooseFormat, type FormatOptions, formatOptions, formatsToFit, nameOf } from './choose.ts';
import { describePrediction, describeProduct, measuredSqnr, predict, WIDEST_PREDICTED } from './predict.ts';
import { type FormatFit, fitFormats } from './search.ts';

/** For each value: one format at 111 scales, and all six. */
const FIT_WORK = 111 * SCALAR_WORK;
const SEARCH_WORK = 6 * FIT_WORK;

const options = formatOptions
  .extend({
    granularity: z.enum(['tensor', 'channel']).default('channel'),
    /** Left out, it is done when there is calibration data. */
    reestimate: z.boolean().optional(),
    statistics: sourceOption,
  })
  .refine(({ format, exponentBias }) => exponentBias === undefined || format !== 'search', {
    message: 'a fixed "exponentBias" needs a fixed "format"',
  });
type Options = z.infer<typeof options>;

const searchLayer: Task<LayerParams & { options: Options }, LayerResult, FormatFit[]> = {
  kind: 'fp8',
  async step(params, { store, budget }, earlier = []) {
    const { layer } = await loadLayer(store, params);
    const { weight, channels, fanIn, origin } = layer;
    const bits = params.setting.weightBits;
    const perTensor = params.options.granularity === 'tensor' || params.options.exponentBias !== undefined;
    // One scale is meant for the weights as they were before their normalization was folded in.
    const norms = perTensor ? origin.normalization : undefined;
    const gains = norms?.scale.map((scale, k) => Math.abs(scale) / norms.deviation[k] || 1);
    const unfolded = gains
      ? weight.data.map((value, i) => value / gains[Math.floor(i / fanIn)])
      : weight.data;
    const parts = partsOf(unfolded, perTensor ? 1 : channels);
    const formats = formatsToFit(bits, params.options);
    const affordable = Math.ceil(budget / (FIT_WORK * unfolded.length));
    const fits = [
      ...earlier,
      ...fitFormats(parts, formats.slice(earlier.length, earlier.length + affordable)),
    ];
    if (fits.length < formats.length)
      return { checkpoint: fits, progress: { fraction: fits.length / formats.length } };
    const { format, scales } = chooseFormat(fits, parts.length, bits, params.options);
    const rounded = floatWeights(unfolded, channels, format, scales);
    const finding = {
      format: nameOf(format),
      sqnr: measuredSqnr(unfolded, dequantize(rounded)),
      ...(bits <= WIDEST_PREDICTED && describePrediction(predict(parts, format, scales), bits)),
    };
    return {
      result: { name: layer.name, weights: gains ? scaleChannels(rounded, gains) : rounded, finding },
    };
  },
};

interface GridParams {
  readonly model: Ref<Model>;
  readonly statistics: Ref<Statistics>;
  readonly layers: readonly LayerSetting[];
  readonly options: FormatOptions;
}

function describeGrid(
  model: Model,
  value: string,
  grid: FloatGrid,
  sample: Float32Array,
): Record<string, unknown> {
  const rounded = sample.slice();
  roundToGrid(rounded, grid);
  const measured = { value, format: nameOf(grid.format), sqnr: measuredSqnr(sample, rounded) };
  if (grid.bits > WIDEST_PREDICTED) return measured;
  const inputs = predict([sample], grid.format, Float32Array.of(grid.scale));
  const reader = layersOf(model.graph).find((layer) => layer.input === value);
  const weights = reader && model.weights.get(reader.name);
  const product =
    reader &&
    weights?.kind === 'float' &&
    weights.bits <= WIDEST_PREDICTED &&
    describeProduct(
      predict(partsOf(reader.weight.data, weights.scales.length), weights.format, weights.scales),
      inputs,
    );
  return { ...measured, ...describePrediction(inputs, grid.bits), ...product };
}

/** Its state is the grids found so far. */
const searchActivations: Task<GridParams, Model, Map<string, FloatGrid>> = {
  kind: 'fp8-activations',
  async step(params, { store, budget }, grids = new Map()) {
    const [model, statistics] = [await store.load(params.model), await store.load(params.statistics)];
    const placed = placeQuantizers(model, params.layers);
    let work = 0;
    for (const [value, bits] of placed) {
      const seen = statistics.get(value);
      if (grids.has(value) || !seen) continue;
      if (work > budget) return { checkpoint: grids, progress: { fraction: grids.size / placed.size } };
      // The sample may have missed the extremes, which the search is measured from.
      const values = seen.sample.with(0, -seen.min > seen.max ? seen.min : seen.max);
      const fits = fitFormats([values], formatsToFit(bits, params.options));
      const { format, scales } = chooseFormat(fits, 1, bits, params.options);
      grids.set(value, floatGrid(format, scales[0]));
      work += SEARCH_WORK * values.length;
    }
    const found = [...statistics].flatMap(([value, { sample }]) => {
      const grid = grids.get(value);
      return grid ? [describeGrid(model, value, grid, sample)] : [];
    });
    return {
      result: withFindings(
        withGrids(model, placed, (value) => grids.get(value)),
        'fp8-activations',
        found,
      ),
    };
  },
};

export const fp8: Method<Options> = {
  summary: 'Small floating-point formats, with the split of mantissa and exponent searched for each tensor.',
  options,
  tasks: [searchLayer, searchActivations],
  check(reference, job, { statistics, reestimate }) {
    checkSource(reference, job, statistics);
    if (reestimate) reestimateNorms.check?.(reference, job, {});
    if (job.layers.some((layer) => Math.min(layer.weightBits, layer.activationBits) < 3)) {
      throw new SurequantError(
        'not_applicable',
        'A floating-point format needs at least 3 bits; use "rex" or "squant" for 2.',
      );
    }
  },
  plan(plan, start, job, settings) {
    const workOf = ({ channels, fanIn }: LayerSetting): number => SEARCH_WORK * channels * fanIn;
    let model = planPerLayer(plan, { model: start }, job, searchLayer, { options: settings }, workOf);
    if (job.calibration && settings.reestimate !== false) model = reestimateNorms.plan(plan, model, job, {});
    if (!quantizesActivations(job)) return model;
    const statistics = planAnyStatistics(plan, start, job, settings.statistics);
    const cost = { label: 'Search activation formats', work: SEARCH_WORK * 2 ** 15 * job.layers.length };
    return plan.add(searchActivations, { model, statistics, layers: job.layers, options: settings }, cost);
  },
};
