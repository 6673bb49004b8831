import { SurequantError } from '../../errors.ts';
import type { Layer } from '../../graph/layer.ts';
import { type Gram, gramWidth } from '../../reconstruction/gram.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { choleskyFactor, choleskySolve } from '../../tensor/cholesky.ts';
import { floatTensor } from '../../tensor/tensor.ts';
import type { HeadStatistics } from './statistics.ts';

/** Some consecutive rows ΔW of a layer's error cost tr(left · ΔW · hessian · ΔWᵀ). */
export interface LossTerm {
  readonly role: HeadStatistics['role'] | 'layer';
  readonly first: number;
  readonly count: number;
  readonly hessian: Float32Array;
  /** The identity when absent. */
  readonly left?: Float32Array;
  /** What the Hessian is centred on, since the bias takes up the mean error; zero when it may not. */
  readonly mean: Float32Array;
}

/** A layer to be matched, with a loss that needs no more data. The terms cover each row once. */
export interface Problem {
  readonly layer: Layer;
  readonly bits: number;
  readonly terms: readonly LossTerm[];
}

export interface LossSettings {
  readonly correctBias: boolean;
  /** Aims at the float model's outputs, so that a layer makes up for the errors before it. */
  readonly compensate: boolean;
  /** The share of the Hessian's mean diagonal that is added to it. */
  readonly damping: number;
}

function traceOf(matrix: ArrayLike<number>, side: number): number {
  let sum = 0;
  for (let i = 0; i < side; i++) sum += matrix[i * side + i];
  return sum;
}

/** The Cholesky factor of a Hessian with its diagonal raised, further where rounding errors demand it. */
export function dampedFactor(hessian: ArrayLike<number>, side: number, damping: number): Float64Array {
  const unit = traceOf(hessian, side) / side;
  for (let share = damping; share < 1e6; share = Math.max(10 * share, 1e-6)) {
    const damped = Float64Array.from(hessian);
    for (let i = 0; i < side; i++) damped[i * side + i] += share * (unit > 0 ? unit : 1);
    const factor = choleskyFactor(damped, side);
    if (factor) return factor;
  }
  throw new SurequantError(
    'invalid_data',
    'A layer’s inputs overflow or are NaN on the calibration rows; check their scale and the recipe’s preprocessing.',
  );
}

/** From second moments whose last row holds the sums: those of the first `side` values, per sample. */
function momentsOf(
  moments: Float32Array,
  width: number,
  side: number,
  centres: boolean,
): Pick<LossTerm, 'hessian' | 'mean'> {
  const samples = moments[width * width - 1];
  const mean = new Float32Array(side).map((_, i) =>
    centres ? moments[(width - 1) * width + i] / samples : 0,
  );
  const hessian = new Float32Array(side * side).map((_, at) => {
    const [i, j] = [Math.floor(at / side), at % side];
    return moments[i * width + j] / samples - mean[i] * mean[j];
  });
  return { hessian, mean };
}

/** The weights and bias that come nearest to the float model's outputs on the inputs that the layer now gets. */
function refitted(
  layer: Layer,
  gram: Gram,
  { hessian, mean }: Pick<LossTerm, 'hessian' | 'mean'>,
  lossSettings: LossSettings,
): Layer {
  const { fanIn, channels } = layer;
  const width = gramWidth(layer);
  const factor = dampedFactor(hessian, fanIn, lossSettings.damping);
  const [data, bias] = [layer.weight.data.slice(), layer.bias.slice()];
  for (let channel = 0; channel < channels; channel++) {
    const errors = gram.subarray((fanIn + channel) * width, (fanIn + channel + 1) * width);
    const meanError = lossSettings.correctBias ? errors[width - 1] : 0;
    const excess = choleskySolve(
      factor,
      Float64Array.from(mean, (centre, i) => errors[i] - meanError * centre),
    );
    for (let i = 0; i < fanIn; i++) data[channel * fanIn + i] -= excess[i];
    bias[channel] -= meanError - excess.reduce((sum, change, i) => sum + change * mean[i], 0);
  }
  return { ...layer, bias, weight: floatTensor(layer.weight.shape, data) };
}

/** Scales a term so that equal relative errors cost each row alike, whichever projection it is in. */
function normalized(term: LossTerm, { weight, fanIn }: Layer): LossTerm {
  const { first, count, hessian, left } = term;
  const energy = weight.data
    .subarray(first * fanIn, (first + count) * fanIn)
    .reduce((sum, w) => sum + w * w, 0);
  const divided = (matrix: Float32Array, by: number): Float32Array =>
    by > 0 ? matrix.map((value) => value / by) : matrix.map(() => 0);
  return {
    ...term,
    hessian: divided(hessian, ((traceOf(hessian, fanIn) / fanIn) * energy) / count),
    left: left && divided(left, traceOf(left, count) / count),
  };
}

interface Params extends LossSettings {
  readonly layer: Ref<Layer>;
  readonly bits: number;
  readonly gram: Ref<Gram>;
  readonly heads: readonly Ref<HeadStatistics[]>[];
}

/** Rows that are in no head keep the layer's own loss (Eq. 6). */
export const poseProblem: Task<Params, Problem> = {
  kind: 'aespa.pose',
  async step(params, { store }) {
    const [float, gram] = [await store.load(params.layer), await store.load(params.gram)];
    const { fanIn, channels } = float;
    const own = momentsOf(gram, gramWidth(float), fanIn, params.correctBias);
    const layer = params.compensate ? refitted(float, gram, own, params) : float;
    const heads = (await Promise.all(params.heads.map((ref) => store.load(ref))))
      .flat()
      .filter((head) => head.layer === layer.name)
      .sort((a, b) => a.first - b.first);

    const terms: LossTerm[] = [];
    let covered = 0;
    const coverUpTo = (row: number): void => {
      if (row > covered) terms.push({ role: 'layer', first: covered, count: row - covered, ...own });
    };
    for (const { role, first, count, moments, left } of heads) {
      if (first < covered) continue;
      coverUpTo(first);
      terms.push({ role, first, count, left, ...momentsOf(moments, fanIn + 1, fanIn, params.correctBias) });
      covered = first + count;
    }
    coverUpTo(channels);
    return { result: { layer, bits: params.bits, terms: terms.map((term) => normalized(term, layer)) } };
  },
};

/** The same problem for inputs that have been multiplied by `factors`. */
export function rescaled(problem: Problem, factors: Float32Array): Problem {
  const { layer } = problem;
  const { weight, fanIn } = layer;
  const data = weight.data.map((value, i) => value / factors[i % fanIn]);
  const terms = problem.terms.map((term) => ({
    ...term,
    hessian: term.hessian.map((value, at) => value * factors[at % fanIn] * factors[Math.floor(at / fanIn)]),
    mean: term.mean.map((value, i) => value * factors[i]),
  }));
  return { ...problem, layer: { ...layer, weight: floatTensor(weight.shape, data) }, terms };
}

/** The bias that goes with these weights. */
export function biasFor({ layer, terms }: Problem, weights: Float32Array): Float32Array {
  const { fanIn, weight } = layer;
  const bias = layer.bias.slice();
  for (const { first, count, mean } of terms) {
    for (let row = first; row < first + count; row++) {
      const at = row * fanIn;
      bias[row] -= mean.reduce((sum, input, i) => sum + input * (weights[at + i] - weight.data[at + i]), 0);
    }
  }
  return bias;
}
