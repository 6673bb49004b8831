import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { squaredLoss } from '../../runtime/gradients/losses.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { adam, cosineRate, type Optimizer, sgd } from '../../runtime/gradients/optimizers.ts';
import { FloatQuantizer, IntegerQuantizer } from '../../runtime/gradients/quantizers.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { batchesOf, mixed, runBatch, type Sample } from '../../training/batches.ts';
import { Scores } from '../../training/scores.ts';
import type { Normalization } from './trained-layer.ts';
import { TrainedNetwork } from './trained-network.ts';

export interface Training {
  /** Whatever it has quantized is simulated; with nothing quantized this is plain training. */
  readonly model: Ref<Model>;
  /** The layers whose weights move. */
  readonly layers: readonly string[];
  readonly data: Dataset;
  /** Cross-entropy with the labels, or the divergence from a teacher, or the distance to its logits. */
  readonly loss: 'labels' | 'divergence' | 'logits';
  /** A float model with the same inputs and scores. */
  readonly teacher?: Ref<Model>;
  readonly iterations: number;
  readonly batch: number;
  /** At the start; it falls along a cosine to a hundredth. */
  readonly rate: number;
  readonly seed: number;
  readonly optimizer?: 'adam' | 'sgd';
  readonly weightDecay?: number;
  /** Of the quantizers' parameters; without it they stay fixed. */
  readonly rangeRate?: number;
  readonly learnsMantissa?: boolean;
  readonly normalization?: Normalization;
  /** Mixup and CutMix, which need a teacher. */
  readonly augment?: boolean;
  readonly decision?: 'argmax' | 'argmin';
}

const FINAL_RATE = 0.01;
/** A zero point or a mantissa width does nothing until it has moved by one half. */
const WHOLE_NUMBER_RATE_FACTOR = 10;
const SGD_MOMENTUM = 0.9;
/** Simulating, packing and updating one weight. */
const WEIGHT_WORK = 60;

/** Trains a model's own weights: quantization-aware training, a student, or a member of an ensemble. */
export const trainingTask: Task<Training, Model, TrainerState> = {
  kind: 'qat.train',
  step: (training, context, state) =>
    trainStep(context, state, () => trainingObjective(training, context.store)),
};

export async function trainingObjective(training: Training, store: Store): Promise<Objective<Model>> {
  const { iterations, seed, normalization = 'folded', decision = 'argmax' } = training;
  const workspace = new Workspace();
  const model = await store.load(training.model);
  const student = new TrainedNetwork(workspace, model, training.layers, normalization, training.batch);
  const { network, layers } = student;
  const { capacity } = network;
  const logits = network.output(model.signature.logits);
  const scores = new Scores(model.signature, decision);
  const live = layers.flatMap((layer) => layer.normalization ?? []);
  // Statistics must never come from a short last micro-batch.
  const batch =
    live.length > 0 ? capacity * Math.max(1, Math.round(training.batch / capacity)) : training.batch;
  const draw = batchesOf(store, training.data, batch, seed);

  const teacherModel =
    training.loss === 'labels' ? undefined : await store.load(required(training.teacher, 'teacher'));
  const teacher =
    teacherModel &&
    new Network(workspace, staticGraphOf(teacherModel), {
      outputs: [teacherModel.signature.logits],
      capacity,
    });

  const lossOf = (samples: readonly Sample[]): number => {
    if (!teacher || !teacherModel) {
      return samples.reduce(
        (sum, { labels }, row) =>
          sum + scores.crossEntropy(logits, row, required(labels, 'labels'), 1 / batch),
        0,
      );
    }
    const target = teacher.output(teacherModel.signature.logits).value;
    return training.loss === 'logits'
      ? squaredLoss(logits, target, samples.length * logits.stride, 1 / batch)
      : scores.divergence(logits, target.values, samples.length, 1 / batch);
  };

  const weights = layers.reduce((sum, { weight }) => sum + weight.value.length, 0);
  return {
    iterations,
    seed,
    work: batch * (network.work + (teacher?.work ?? 0)) + WEIGHT_WORK * weights,
    optimizers: optimizersOf(student, training),
    kept: live.flatMap(({ runningMean, runningVariance }) => [runningMean, runningVariance]),
    async evaluate(iteration) {
      const drawn = await draw(iteration);
      const rows = teacher && training.augment ? mixed(drawn, model.signature, iteration.random) : drawn;
      student.begin();
      const loss = runBatch(teacher ? [network, teacher] : [network], rows, (count, samples) => {
        const own = lossOf(samples);
        network.backward(count);
        return own;
      });
      student.finish();
      return loss;
    },
    result: (loss) => withFindings(student.toModel(), 'training', { iterations, batch, loss }),
  };
}

function optimizersOf(student: TrainedNetwork, training: Training): Optimizer[] {
  const { layers, biases, activations } = student;
  const { weightDecay = 0, rangeRate } = training;
  const usual: typeof adam =
    training.optimizer === 'sgd' ? (all, rate, decay) => sgd(all, rate, decay, SGD_MOMENTUM) : adam;
  const rate = cosineRate(training.rate, FINAL_RATE);
  const affine = layers.flatMap(({ normalization }) =>
    normalization ? [normalization.growth, normalization.shift] : [],
  );
  const optimizers = [
    usual(
      layers.map(({ weight }) => weight),
      rate,
      weightDecay,
    ),
    usual([...biases, ...affine], rate),
  ];
  if (!rangeRate) return optimizers;

  const quantizers = [...layers.map(({ quantizer }) => quantizer), ...activations.values()];
  const integers = quantizers.filter((quantizer) => quantizer instanceof IntegerQuantizer);
  const floats = quantizers.filter((quantizer) => quantizer instanceof FloatQuantizer);
  const ranges = cosineRate(rangeRate, FINAL_RATE);
  const wholes = cosineRate(WHOLE_NUMBER_RATE_FACTOR * rangeRate, FINAL_RATE);
  const zeroPoints = integers.flatMap((quantizer) => (quantizer.affine ? [quantizer.zeroPoints] : []));
  return [
    ...optimizers,
    usual(
      integers.map(({ growth }) => growth),
      ranges,
    ),
    usual(zeroPoints, wholes),
    sgd(
      floats.map(({ growth }) => growth),
      ranges,
    ),
    sgd(training.learnsMantissa ? floats.map(({ mantissa }) => mantissa) : [], wholes),
  ];
}
