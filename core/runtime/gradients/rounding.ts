import type { IntegerWeights } from '../../grids/grid.ts';
import { codeLimits, scaleIndexer } from '../../grids/integer.ts';
import { clamp } from '../../tensor/scalar.ts';
import type { Parameter, Vector, Workspace } from './workspace.ts';

/** Where an annealing schedule stands. */
export interface Annealing {
  /** Divides the logits. */
  readonly temperature: number;
  /** The weight λ of Σ (1 − |2h − 1|^β). */
  readonly penalty: number;
  readonly beta: number;
}

export const UNANNEALED: Annealing = { temperature: 1, penalty: 0, beta: 2 };

/** AdaRound's schedule: no penalty for the first fifth, then β falls from 20 to 2. */
export function penaltySchedule(fraction: number, penalty: number): Annealing {
  const since = (fraction - 0.2) / 0.8;
  return since < 0 ? UNANNEALED : { temperature: 1, penalty, beta: 20 - 18 * since };
}

/** A continuous relaxation of the choice of each weight's code. It starts at the float weights. */
export interface SoftRounding {
  readonly logits: Parameter;
  forward(weights: Vector, annealing: Annealing): void;
  /** Adds the gradient of the loss and of the penalty to that of the logits. */
  backward(dWeights: Vector, annealing: Annealing): void;
  harden(): IntegerWeights;
}

/** Weights in units of their scale, above their zero point, with the codes that they may take. */
class Lattice {
  readonly grid: IntegerWeights;
  readonly #weights: Float32Array;
  readonly #groupOf: (index: number) => number;
  readonly #limits: { min: number; max: number };

  constructor(weights: Float32Array, grid: IntegerWeights) {
    this.grid = grid;
    this.#weights = weights;
    this.#groupOf = scaleIndexer(grid);
    this.#limits = codeLimits(grid.bits, !grid.zeroPoints);
  }

  scale(index: number): number {
    return this.grid.scales[this.#groupOf(index)];
  }

  fraction(index: number): number {
    const steps = this.#weights[index] / this.scale(index);
    return steps - Math.floor(steps);
  }

  /** The code `offset` above the floor, which may be fractional. */
  code(index: number, offset: number): number {
    const floor = Math.floor(this.#weights[index] / this.scale(index));
    return clamp(floor + this.#zeroPoint(index) + offset, this.#limits.min, this.#limits.max);
  }

  value(index: number, offset: number): number {
    return this.scale(index) * (this.code(index, offset) - this.#zeroPoint(index));
  }

  choose(offsetOf: (index: number) => number): IntegerWeights {
    return { ...this.grid, codes: this.grid.codes.map((_, index) => this.code(index, offsetOf(index))) };
  }

  #zeroPoint(index: number): number {
    return this.grid.zeroPoints?.[this.#groupOf(index)] ?? 0;
  }
}

/** Keeps the logit of a weight that lies on the grid finite. */
const LEAST_DISTANCE = 1e-6;

/**
 * Down or up, by one logit per weight: AdaRound's rectified sigmoid, or a plain one, which is the
 * softmax over two choices. `grid` gives the scales and zero points; its codes are not read.
 */
export function binaryRounding(
  workspace: Workspace,
  weights: Float32Array,
  grid: IntegerWeights,
  form: 'rectified' | 'softmax' = 'rectified',
): SoftRounding {
  const lattice = new Lattice(weights, grid);
  const stretch = form === 'rectified' ? 1.2 : 1;
  const { length } = weights;
  const floors = workspace.copyOf(weights.map((_, i) => lattice.value(i, 0)));
  const steps = workspace.copyOf(weights.map((_, i) => lattice.value(i, 1) - lattice.value(i, 0)));
  const logits = workspace.parameter(
    weights.map((_, i) => {
      const share = 0.5 + (clamp(lattice.fraction(i), LEAST_DISTANCE, 1 - LEAST_DISTANCE) - 0.5) / stretch;
      return Math.log(share / (1 - share));
    }),
  );
  const { kernels } = workspace;
  return {
    logits,
    forward(target: Vector, { temperature }: Annealing): void {
      const arrays = [target.address, logits.value.address, floors.address, steps.address] as const;
      kernels.softRoundForward(...arrays, length, stretch, 1 / temperature);
    },
    backward(dWeights: Vector, { temperature, penalty, beta }: Annealing): void {
      const arrays = [
        logits.gradient.address,
        dWeights.address,
        logits.value.address,
        steps.address,
      ] as const;
      kernels.softRoundBackward(...arrays, length, stretch, 1 / temperature, penalty, beta);
    },
    harden(): IntegerWeights {
      const { values } = logits.value;
      return lattice.choose((index) => Number(values[index] > 0));
    },
  };
}

const WIDE_OFFSETS = [-1, 0, 1, 2];

/** NWQ's softmax over the offsets −1, 0, 1 and 2 from the floor (Eq. 8-13). */
export function wideRounding(
  workspace: Workspace,
  weights: Float32Array,
  grid: IntegerWeights,
): SoftRounding {
  const lattice = new Lattice(weights, grid);
  const choices = WIDE_OFFSETS.length;
  const logits = workspace.parameter(
    new Float32Array(weights.length * choices).map((_, at) => {
      const distance = Math.abs(WIDE_OFFSETS[at % choices] - lattice.fraction(Math.floor(at / choices)));
      return -Math.log(Math.max(distance, LEAST_DISTANCE));
    }),
  );
  const shares = new Float64Array(choices);
  const likeliest = (values: Float32Array, first: number): number => {
    let best = 0;
    for (let k = 1; k < choices; k++) if (values[first + k] > values[first + best]) best = k;
    return best;
  };
  const expectedOffset = (values: Float32Array, index: number, temperature: number): number => {
    const first = index * choices;
    const peak = values[first + likeliest(values, first)];
    let [total, offset] = [0, 0];
    for (let k = 0; k < choices; k++) {
      shares[k] = Math.exp((values[first + k] - peak) / temperature);
      total += shares[k];
    }
    for (let k = 0; k < choices; k++) {
      shares[k] /= total;
      offset += shares[k] * WIDE_OFFSETS[k];
    }
    return offset;
  };
  return {
    logits,
    forward(target: Vector, { temperature }: Annealing): void {
      const [values, soft] = [logits.value.values, target.values];
      for (let i = 0; i < weights.length; i++)
        soft[i] = lattice.value(i, expectedOffset(values, i, temperature));
    },
    backward(dWeights: Vector, { temperature }: Annealing): void {
      const [values, slopes, dSoft] = [logits.value.values, logits.gradient.values, dWeights.values];
      for (let i = 0; i < weights.length; i++) {
        const offset = expectedOffset(values, i, temperature);
        if (lattice.code(i, Math.floor(offset)) === lattice.code(i, Math.floor(offset) + 1)) continue;
        const ofOffset = (dSoft[i] * lattice.scale(i)) / temperature;
        for (let k = 0; k < choices; k++)
          slopes[i * choices + k] += ofOffset * shares[k] * (WIDE_OFFSETS[k] - offset);
      }
    },
    harden(): IntegerWeights {
      const { values } = logits.value;
      return lattice.choose((index) => WIDE_OFFSETS[likeliest(values, index * choices)]);
    },
  };
}
