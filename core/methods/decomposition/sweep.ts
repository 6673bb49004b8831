import { z } from 'zod';
import type { Dataset } from '../../data/rows.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { packedBits } from '../../grids/weights.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { AnyTask, Task } from '../../tasks/task.ts';
import { judgeCandidate, type Verdict } from '../auto/judge.ts';
import { planStart } from '../learning-options.ts';
import { layersAt } from '../widths/space.ts';

const values = <T>(value: z.ZodType<T>, usual: T[]): z.ZodType<T[]> =>
  z.array(value).min(1).max(8).default(usual);

export const sweepOptions = z.strictObject({
  ranks: values(z.number().positive().max(1), [0.5, 0.75, 1]),
  widths: values(z.int().min(2).max(8), [3, 4, 5, 6]),
  sparsities: values(z.number().min(0).max(0.99), [0, 0.2, 0.4]),
});

export interface SweepSetting {
  readonly rank: number;
  readonly sparsity: number;
}

interface Point extends Partial<SweepSetting> {
  readonly method: 'sparse-decomposition' | 'nearest';
  readonly weightBits: number;
}

interface Params {
  readonly model: Ref<Model>;
  readonly points: readonly (Point & { readonly model: Ref<Model>; readonly verdict: Ref<Verdict> })[];
}

/** The front is drawn by divergence, which a few hundred rows measure far more steadily than accuracy. */
const reportSweep: Task<Params, Model> = {
  kind: 'decomposition.sweep',
  async step(params, { store }) {
    const measured = [];
    for (const { model, verdict, ...point } of params.points) {
      const { decisions, differing, labelled, lost, gained, divergence, bytes } = await store.load(verdict);
      const bits = [...(await store.load(model)).weights.values()].reduce(
        (sum, own) => sum + packedBits(own),
        0,
      );
      measured.push({
        ...point,
        weightBytes: Math.ceil(bits / 8),
        fileBytes: bytes,
        agreement: 1 - differing / decisions,
        accuracyDrop: labelled > 0 ? (100 * (lost - gained)) / labelled : undefined,
        divergence: divergence / decisions,
      });
    }
    measured.sort((a, b) => a.weightBytes - b.weightBytes || a.divergence - b.divergence);
    const points = measured.map((point, i, all) => ({
      ...point,
      onFront: all.slice(0, i).every((smaller) => smaller.divergence > point.divergence),
    }));
    return { result: withFindings(await store.load(params.model), 'sweep', points) };
  },
};

export const SWEEP_TASKS: readonly AnyTask[] = [judgeCandidate, reportSweep];

/** Adds to `model`'s findings the size and the loss on `heldOut` of each setting, beside scalar quantization (§4.2). */
export function planSweep(
  plan: Plan,
  { start, model, heldOut }: { start: Ref<Model>; model: Ref<Model>; heldOut: Dataset },
  job: RungJob,
  { ranks, widths, sparsities }: z.infer<typeof sweepOptions>,
  decompose: (job: RungJob, setting: SweepSetting) => Ref<Model>,
): Ref<Model> {
  const { reference, decision } = job;
  const at = (weightBits: number): RungJob => {
    const layers = layersAt(
      job,
      job.layers.map(() => weightBits),
    );
    return { ...job, weightBits, layers: layers.map((layer) => ({ ...layer, activationBits: 32 })) };
  };
  const judged = (point: Point, own: Ref<Model>): Params['points'][number] => {
    const cost = {
      label: `Check ${point.method} at ${point.weightBits} bits`,
      work: 2 * heldOut.count * job.rowWork,
    };
    const verdict = plan.add(judgeCandidate, { reference, decision, data: heldOut, model: own }, cost);
    return { ...point, model: own, verdict };
  };
  const settings = ranks.flatMap((rank) => sparsities.map((sparsity) => ({ rank, sparsity })));
  const points = [
    ...widths.flatMap((weightBits) =>
      settings.map((setting) =>
        judged(
          { method: 'sparse-decomposition', weightBits, ...setting },
          decompose(at(weightBits), setting),
        ),
      ),
    ),
    ...[...new Set([2, ...widths])].map((weightBits) =>
      judged({ method: 'nearest', weightBits }, planStart(plan, start, at(weightBits), { symmetric: false })),
    ),
  ];
  return plan.add(reportSweep, { model, points }, { label: 'Draw the front', work: 0 });
}
