import type { Model } from '../../graph/model.ts';
import { roundTables, type TableWidths, tieTables } from '../../passes/tables.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import type { Order } from './order.ts';
import { tableWidths } from './widths.ts';

interface Params {
  readonly model: Ref<Model>;
  readonly widths: TableWidths;
}

const quantizeTables: Task<Params, Model> = {
  kind: 'quantize-tables',
  step: async ({ model, widths }, { store }) => ({ result: roundTables(await store.load(model), widths) }),
};

/** Gives a method's result the uploaded model's signature again, and its tables if the method began afresh. */
const closeSequenceRung: Task<Params & { reference: Ref<Model> }, Model> = {
  kind: 'close-sequence-rung',
  async step({ widths, ...refs }, { store }) {
    const [model, reference] = [await store.load(refs.model), await store.load(refs.reference)];
    const { signature } = reference.signature.lengths ? reference : model;
    return { result: { ...tieTables(roundTables(model, widths), reference), signature } };
  },
};

export const SEQUENCE_TASKS = [quantizeTables, closeSequenceRung];

/** Plans a method on rows of one length. Tables are rounded first, so that calibration and goals allow for them. */
export function planAroundMethod(
  plan: Plan,
  { model: uploaded, recipe, oneLength, weights }: Order,
  job: RungJob,
  planMethod: (start: Ref<Model>, job: RungJob) => Ref<Model>,
): Ref<Model> {
  const widths = tableWidths(uploaded.graph, recipe, job);
  if (widths.length === 0 && !oneLength) return planMethod(job.reference, job);
  const own = { ...job, ...oneLength };
  const work = SCALAR_WORK * weights;
  const start =
    widths.length > 0
      ? plan.add(quantizeTables, { model: own.reference, widths }, { label: 'Quantize tables', work })
      : own.reference;
  const params = { model: planMethod(start, own), reference: job.reference, widths };
  return plan.add(closeSequenceRung, params, { label: 'Join tables and layers', work });
}
