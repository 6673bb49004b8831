import { type Layer, layersOf } from '../graph/layer.ts';
import type { UnitResult } from '../passes/merge.ts';
import { adam, cosineRate } from '../runtime/gradients/optimizers.ts';
import { IntegerQuantizer, learnedGrid, type Quantizer } from '../runtime/gradients/quantizers.ts';
import { type Annealing, penaltySchedule, UNANNEALED } from '../runtime/gradients/rounding.ts';
import type { Objective } from '../runtime/gradients/trainer.ts';
import type { Workspace } from '../runtime/gradients/workspace.ts';
import { Random } from '../tensor/random.ts';
import type { Draw } from '../training/window.ts';
import { RoundedLayer, type RoundingForm, type Seen } from './rounded-layer.ts';
import type { Unit } from './units.ts';

/** How roundings are learned. Plain JSON. */
export interface Learning {
  readonly iterations: number;
  readonly batch: number;
  readonly seed: number;
  readonly form: RoundingForm;
  /** Of the rounding logits. */
  readonly rate: number;
  /** λ of the rectified form, in units of what nearest rounding adds to the loss per weight. */
  readonly penalty: number;
  /** Of the activations' steps, and of the channels' scales and biases; at 0 they stay fixed. */
  readonly stepRate: number;
  readonly refitRate: number;
  /** The share of activations left unquantized, at the start and at the end. */
  readonly dropping?: readonly [start: number, end: number];
  readonly randomStart?: boolean;
}

/** A reconstruction error as a function of some layers' weights and biases. */
export interface ReconstructionLoss {
  readonly form: string;
  /** Of one `measure` with its gradient. */
  readonly work: number;
  readonly quantizers: ReadonlyMap<string, Quantizer>;
  seen(layer: Layer): Seen;
  /** On one batch. When `learning`, it also sets the gradients of all that is seen. */
  measure(draw: Draw, learning: boolean): number | Promise<number>;
}

const FINAL_TEMPERATURE = 0.01;
const PROBE_BATCHES = 4;
/** Softening, packing and updating one weight. */
const WEIGHT_WORK = { rectified: 150, softmax: 150, wide: 6000 };

/** The layers of a unit that are to be learned and have integer weights. */
export function learnableLayers(unit: Pick<Unit, 'graph' | 'weights'>, names: readonly string[]): Layer[] {
  return layersOf(unit.graph).filter(
    ({ name }) => names.includes(name) && unit.weights.get(name)?.kind === 'integer',
  );
}

/** Learns the roundings of a unit. Where that does not beat the unit as it came, nothing changes. */
export function roundingObjective(
  workspace: Workspace,
  unit: Pick<Unit, 'graph' | 'weights' | 'activations'>,
  names: readonly string[],
  loss: ReconstructionLoss,
  learning: Learning,
): Objective<UnitResult> {
  const { iterations, seed, form, dropping } = learning;
  const layers = learnableLayers(unit, names).flatMap((layer) => {
    const nearest = unit.weights.get(layer.name);
    return nearest?.kind === 'integer'
      ? [new RoundedLayer(workspace, layer, nearest, form, loss.seen(layer))]
      : [];
  });
  const logits = layers.map(({ rounding }) => rounding.logits);
  if (learning.randomStart) {
    const random = new Random(seed);
    for (const { value } of logits) value.values.set(random.normals(value.length));
  }
  const learnedSteps = [...loss.quantizers].filter(([, quantizer]) => quantizer.learns);
  const steps = learnedSteps
    .map(([, quantizer]) => quantizer)
    .filter((quantizer) => quantizer instanceof IntegerQuantizer);
  const penalties = workspace.vector(layers.length);
  const record = { nearestLoss: 0 };

  const annealingOf = (layer: number, fraction: number): Annealing =>
    form === 'rectified'
      ? penaltySchedule(fraction, penalties.values[layer])
      : { ...UNANNEALED, temperature: 1 + (FINAL_TEMPERATURE - 1) * fraction };
  const soften = (fraction: number): void => {
    for (const [i, layer] of layers.entries()) layer.forward(annealingOf(i, fraction));
  };
  const probe = async (): Promise<number> => {
    for (const quantizer of steps) quantizer.dropping = undefined;
    const draw = { index: 0, random: new Random(seed + 1) };
    let sum = 0;
    for (let batch = 0; batch < PROBE_BATCHES; batch++) sum += await loss.measure(draw, false);
    return sum / PROBE_BATCHES;
  };

  /** A fixed λ would suit only one scale of activations, so each layer's follows from its own error. */
  const calibrate = async (): Promise<void> => {
    soften(0);
    const soft = form === 'rectified' ? await probe() : 0;
    for (const [i, layer] of form === 'rectified' ? layers.entries() : []) {
      layer.show(layer.nearest);
      const added = Math.max((await probe()) - soft, soft * 4 ** -layer.nearest.bits);
      penalties.values[i] = (learning.penalty * added) / layer.nearest.codes.length;
      layer.forward(UNANNEALED);
    }
    for (const layer of layers) layer.show(layer.nearest);
    record.nearestLoss = Math.fround(await probe());
  };

  return {
    iterations,
    seed,
    work: loss.work + WEIGHT_WORK[form] * layers.reduce((sum, { nearest }) => sum + nearest.codes.length, 0),
    optimizers: [
      adam(logits, learning.rate),
      adam(
        layers.map(({ refit }) => refit),
        cosineRate(learning.refitRate),
      ),
      adam(
        steps.map(({ growth }) => growth),
        cosineRate(learning.stepRate),
      ),
    ],
    kept: [penalties],
    record,
    async evaluate(iteration) {
      const { index, fraction, random } = iteration;
      if (index === 0) await calibrate();
      for (const quantizer of steps) {
        quantizer.dropping = dropping && {
          share: dropping[0] + (dropping[1] - dropping[0]) * fraction,
          random,
        };
      }
      soften(fraction);
      const value = await loss.measure(iteration, true);
      for (const [i, layer] of layers.entries()) layer.backward(annealingOf(i, fraction));
      return value;
    },
    async result() {
      soften(1);
      const softLoss = await probe();
      const hardened = layers.map((layer) => ({ name: layer.layer.name, ...layer.harden() }));
      for (const [i, layer] of layers.entries()) layer.show(hardened[i].weights);
      const [before, after] = [record.nearestLoss, await probe()];
      const [won, grids] = after < before ? [hardened, learnedSteps] : [[], []];
      return {
        layers: won,
        activations: new Map(
          grids.flatMap(([value, quantizer]) => {
            const grid = unit.activations.get(value);
            return grid ? [[value, learnedGrid(grid, quantizer)]] : [];
          }),
        ),
        finding: {
          layers: hardened.map(({ name }) => name),
          form: loss.form,
          nearestLoss: before,
          softLoss,
          loss: Math.min(before, after),
        },
      };
    },
  };
}
