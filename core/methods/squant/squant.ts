import { z } from 'zod';
import {
  checkSource,
  planAnyStatistics,
  planIntegerActivations,
  requireCalibration,
  sourceOption,
} from '../../calibration/source.ts';
import { sliceDataset } from '../../data/dataset.ts';
import { type Layer, tapsOf } from '../../graph/layer.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { type LayerParams, loadLayer, planPerLayer } from '../../passes/per-layer.ts';
import { roundWeights } from '../../passes/rounding.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import type { Method } from '../method.ts';
import { type Flip, flipCodes, STAGES } from './flip.ts';
import { DIAGNOSIS_ROWS, type PatchSource, samplePatches } from './patches.ts';
import { lowersLoss, splitSecondMoment } from './precision.ts';

const options = z.strictObject({
  stages: z.enum(STAGES).default('E&K&C'),
  symmetric: z.boolean().default(false),
  granularity: z.enum(['tensor', 'channel']).default('channel'),
  weightRange: z.enum(['min-max', 'mse']).default('min-max'),
  statistics: sourceOption,
  /** Reports the share of flips that the calibration data bears out. */
  diagnose: z.boolean().default(false),
});
type Options = z.infer<typeof options>;

function describe(flips: readonly Flip[], layer: Layer, patches?: Float32Array): Record<string, number> {
  const kernelFlips = flips.filter((flip) => flip.stage === 'kernel').length;
  const counts = { weights: layer.weight.data.length, kernelFlips, channelFlips: flips.length - kernelFlips };
  if (!patches) return counts;
  const coefficients = splitSecondMoment(patches, layer.fanIn, tapsOf(layer));
  return { ...counts, flipsBorneOut: flips.filter((flip) => lowersLoss(flip, coefficients)).length };
}

const flipLayer: Task<LayerParams & { options: Options; diagnosis?: PatchSource }, LayerResult> = {
  kind: 'squant',
  async step(params, { store }) {
    const { layer } = await loadLayer(store, params);
    const { stages, symmetric, granularity, weightRange } = params.options;
    const nearest = roundWeights(layer, params.setting.weightBits, { symmetric, granularity, weightRange });
    const flips: Flip[] = [];
    const weights = flipCodes(layer.weight.data, nearest, tapsOf(layer), stages, (flip) => flips.push(flip));
    const patches = params.diagnosis && (await samplePatches(store, params.diagnosis, layer));
    return { result: { name: layer.name, weights, finding: describe(flips, layer, patches) } };
  },
};

export const squant: Method<Options> = {
  summary:
    'Rounds so that errors cancel in each kernel and channel. Needs no data; the first choice at 3 and 4 bits.',
  options,
  tasks: [flipLayer],
  check(reference, job, { statistics, diagnose }) {
    checkSource(reference, job, statistics);
    if (diagnose) requireCalibration(job, '"diagnose"', 'leave the option out');
  },
  plan(plan, start, job, settings) {
    const data = settings.diagnose ? job.calibration : undefined;
    const diagnosis = data && { model: start, data: sliceDataset(data, 0, DIAGNOSIS_ROWS) };
    const diagnosisWork = diagnosis ? DIAGNOSIS_ROWS * job.rowWork : 0;
    const model = planPerLayer(
      plan,
      { model: start },
      job,
      flipLayer,
      { options: settings, diagnosis },
      ({ channels, fanIn }) => 100 * SCALAR_WORK * channels * fanIn + diagnosisWork,
    );
    return planIntegerActivations(plan, model, planAnyStatistics(plan, start, job, settings.statistics), job);
  },
};
