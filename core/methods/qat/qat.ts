import { z } from 'zod';
import { SurequantError } from '../../errors.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { checkGradients, learningBytes } from '../../reconstruction/check.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { equalize } from '../dfq/equalize.ts';
import { fp8 } from '../fp8/fp8.ts';
import { calibrationOf, EFFORT_OPTIONS, type Presets, planStart } from '../learning-options.ts';
import type { Method } from '../method.ts';
import { reinitialized } from './fresh.ts';
import { studentJob, studentOf } from './student.ts';
import { NORMALIZATIONS } from './trained-layer.ts';
import { STATISTICS_BYTES } from './trained-network.ts';
import { type Training, trainingTask } from './training.ts';

const PRESETS: Presets = {
  quick: { iterations: 100, batch: 16 },
  default: { iterations: 1000, batch: 16 },
  thorough: { iterations: 5000, batch: 32 },
  paper: { iterations: 5000, batch: 32 },
};
const PAPER_EPOCHS = 20;
/** Starting from nothing takes this many times the iterations of fine-tuning. */
const FRESH_ITERATIONS = 5;
const FRESH_RATE = 5e-3;
/** By optimizer. Under SGD the quantizers need a lower rate than the weights (White Paper, §4.4). */
const RATES = { adam: { rate: 2e-4, rangeRate: 3e-3 }, sgd: { rate: 1e-3, rangeRate: 1e-4 } };

const options = z
  .strictObject({
    ...EFFORT_OPTIONS,
    start: z.enum(['nearest', 'fp8', 'given']).default('nearest'),
    granularity: z.enum(['tensor', 'channel']).default('channel'),
    symmetric: z.boolean().default(true),
    equalize: z.boolean().optional(),
    loss: z.enum(['divergence', 'logits', 'labels']).default('divergence'),
    augment: z.boolean().default(true),
    optimizer: z.enum(['adam', 'sgd']).default('adam'),
    weightDecay: z.number().min(0).max(1).default(0),
    learn: z.enum(['weights', 'ranges', 'ranges-and-mantissa']).default('ranges'),
    rangeRate: z.number().positive().max(10).optional(),
    normalization: z.enum(NORMALIZATIONS).default('folded'),
    reinitialize: z.boolean().default(false),
    student: z.array(z.int().min(1).max(1024)).max(8).optional(),
  })
  .refine(({ normalization, granularity }) => normalization !== 'kept' || granularity === 'channel', {
    path: ['normalization'],
    error: '"kept" merges into one scale per channel, so it needs "granularity": "channel"',
  })
  .refine(({ start, reinitialize, student }) => start !== 'given' || !(reinitialize || student), {
    path: ['start'],
    error: 'a student or a reinitialized model cannot start from given grids',
  });
type Options = z.infer<typeof options>;

function trainingFor(job: RungJob, settings: Options): Omit<Training, 'model'> {
  const { loss, augment, optimizer, weightDecay, normalization, learn } = settings;
  const data = calibrationOf(job, 'qat');
  const {
    batch = PRESETS[job.effort].batch,
    rate = RATES[optimizer].rate,
    rangeRate = RATES[optimizer].rangeRate,
  } = settings;
  const epochs = job.effort === 'paper' ? Math.ceil((PAPER_EPOCHS * data.count) / batch) : 0;
  return {
    layers: job.layers.map(({ name }) => name),
    data,
    loss,
    teacher: job.reference,
    iterations: settings.iterations ?? Math.max(PRESETS[job.effort].iterations, epochs),
    batch,
    rate,
    seed: job.seed,
    optimizer,
    weightDecay,
    rangeRate: learn === 'weights' ? undefined : rangeRate,
    learnsMantissa: learn === 'ranges-and-mantissa',
    normalization,
    augment,
    decision: job.decision,
  };
}

/** Training takes the place of re-estimating the normalizations. */
function fp8Options({ granularity }: Options): ReturnType<typeof fp8.options.parse> {
  return fp8.options.parse({ granularity, reestimate: false });
}

/** The White Paper's pipeline (§4.4): equalize, set the ranges by MSE, then train. */
function planQuantizedTraining(plan: Plan, start: Ref<Model>, job: RungJob, settings: Options): Ref<Model> {
  let model = start;
  if (settings.start === 'fp8') model = fp8.plan(plan, model, job, fp8Options(settings));
  if (settings.start === 'nearest') {
    const balances = settings.equalize ?? settings.granularity === 'tensor';
    if (balances) model = equalize.plan(plan, model, job, equalize.options.parse({}));
    model = planStart(plan, model, job, { granularity: settings.granularity, symmetric: settings.symmetric });
  }
  const training = trainingFor(job, settings);
  const work = 4 * training.iterations * training.batch * job.rowWork;
  return plan.add(trainingTask, { ...training, model }, { label: 'Train with quantization', work });
}

/** Trains a student or an ensemble's member in float, and then with quantization if any is asked for. */
const trainAfresh: Task<{ model: Ref<Model>; job: RungJob; settings: Options }, Model> = {
  kind: 'qat.afresh',
  async step({ model: source, job: given, settings }, { store }) {
    const model = await store.load(source);
    const fresh = settings.student
      ? studentOf(model, settings.student, given.seed)
      : reinitialized(model, given.seed);
    const job = settings.student ? studentJob(given, fresh) : given;
    const usual = trainingFor(job, settings);
    const training = {
      ...usual,
      model: await store.save(fresh),
      layers: layersOf(fresh.graph).map(({ name }) => name),
      iterations: FRESH_ITERATIONS * usual.iterations,
      rate: FRESH_RATE,
    };
    const plan = new Plan();
    const work = training.iterations * training.batch * (3 * job.rowWork + given.rowWork);
    const trained = plan.add(trainingTask, training, { label: 'Train in float', work });
    const quantizes = job.layers.some((layer) => Math.min(layer.weightBits, layer.activationBits) < 32);
    return {
      subtasks: plan.finish(quantizes ? planQuantizedTraining(plan, trained, job, settings) : trained),
    };
  },
};

export const qat: Method<Options> = {
  summary:
    'Trains the weights and ranges through simulated quantization; also trains students and ensemble members.',
  options,
  tasks: [...equalize.tasks, ...fp8.tasks, trainingTask, trainAfresh],
  check(reference, job, settings) {
    const { loss, student } = settings;
    const { labelled } = calibrationOf(job, 'qat');
    if (loss === 'labels' && !labelled) {
      throw new SurequantError(
        'not_applicable',
        '"loss": "labels" needs labels in the calibration data; add them, or leave the option out to learn from the float model.',
      );
    }
    if (settings.start === 'fp8') fp8.check?.(reference, job, fp8Options(settings));
    if (student) studentOf(reference, student, job.seed);
    else
      checkGradients(
        reference,
        layersOf(reference.graph).map(({ name }) => name),
        'network',
      );
  },
  peakBytes: (reference, _job, { student, normalization }) =>
    learningBytes(student ? studentOf(reference, student, 0) : reference, 'network') +
    (normalization === 'folded' ? 0 : STATISTICS_BYTES),
  plan(plan, model, job, settings) {
    if (!settings.student && !settings.reinitialize) return planQuantizedTraining(plan, model, job, settings);
    const { iterations, batch } = trainingFor(job, settings);
    const work = 4 * (FRESH_ITERATIONS + 1) * iterations * batch * job.rowWork;
    return plan.add(trainAfresh, { model, job, settings }, { label: 'Train a new model', work });
  },
};
