import { decisiveMargin, headSaturates } from '../../decision/margins.ts';
import { comparesLevels, type Ranking, ruleOf } from '../../decision/rule.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Model } from '../../graph/model.ts';
import { classCountOf } from '../../graph/signature.ts';
import type { Stage } from '../../graph/stages.ts';
import { Wiring } from '../../graph/wiring.ts';
import type { FloatGrid, IntegerGrid } from '../../grids/grid.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { type Pairing, pairRung } from '../pairing.ts';
import { referenceStages, type Unprovable } from '../reference.ts';
import { gamma } from '../rounding.ts';
import type { GridRounding, Twin } from './twin.ts';
import { entriesOf, TwinBuilder } from './twin-builder.ts';

/** A twin is held whole, at 12 bytes a product and about 200 a unit. */
const MOST_PRODUCTS = 1_000_000;
const MOST_UNITS = 80_000;
/** Such a twin, and its copy while it is stored. */
export const UNROLLED_BYTES = 2 * 12 * MOST_PRODUCTS + 200 * MOST_UNITS;
/** Every ordered pair of classes gets a bound. */
const MOST_CLASSES = 32;

export interface Unrolled {
  readonly twin: Twin;
  /** The units of each value of the graph. */
  readonly unitsByValue: ReadonlyMap<string, Int32Array>;
}

function isRelu(stage: Stage): boolean {
  return stage.kind === 'pointwise' && stage.rule.clamp?.[0] === 0 && stage.rule.clamp[1] === Infinity;
}

function termsOf(stage: Stage): Extract<Stage, { kind: 'linear' }>['terms'] {
  if (stage.kind === 'linear') return stage.terms;
  return stage.kind === 'maximum' ? [stage] : [];
}

/** Why no rung of this model can have a global bound, if that is so. */
export function globalObstacle(reference: Model, ranking: Ranking): Unprovable | undefined {
  const lined = referenceStages(reference, ranking);
  if ('reason' in lined) return lined;
  const { signature } = reference;
  if (classCountOf(signature) > MOST_CLASSES) {
    return { reason: `Global bounds cover at most ${MOST_CLASSES} classes, since each pair needs its own.` };
  }
  const odd = lined.stages.find(
    (stage) =>
      (stage.kind === 'pointwise' && !isRelu(stage)) || (stage.kind === 'linear' && !stage.terms.length),
  );
  if (odd)
    return { reason: `Global bounds cover layers, sums, pooling and ReLU, and "${odd.output}" is none.` };
  const terms = lined.stages.flatMap(termsOf);
  const units = terms.reduce((sum, { map }) => sum + map.rows, signature.width);
  if (entriesOf(terms) <= MOST_PRODUCTS && units <= MOST_UNITS) return undefined;
  const [values, products] = [units, entriesOf(terms)].map((count) => count.toLocaleString('en-US'));
  return {
    reason: `The model is too large for a global bound (${values} values and ${products} products a row); "certificate": "statistical" suits it.`,
  };
}

function roundingOf(grid: IntegerGrid | FloatGrid): GridRounding {
  // Finding the code takes a rounded inverse and a rounded product, and a float code's value one more.
  const relative = gamma(4);
  if (grid.kind === 'integer') {
    const [lowest, highest] = [grid.min - grid.zeroPoint, grid.max - grid.zeroPoint];
    return { scale: grid.scale, lowest, highest, absolute: 0.5, relative, uniform: true };
  }
  const { exponentBits, mantissaBits, largest } = grid.format;
  const halfStep = 2 ** -(mantissaBits + 1);
  const subnormal = 2 ** (2 - 2 ** (exponentBits - 1));
  const errors = { absolute: halfStep * subnormal, relative: relative + halfStep };
  return { scale: grid.scale, lowest: -largest, highest: largest, ...errors, uniform: false };
}

/** Lines a rung up with the uploaded model, unit for unit. */
export function unroll(reference: Model, rung: Model, ranking: Ranking): Unrolled | Unprovable {
  const obstacle = globalObstacle(reference, ranking);
  if (obstacle) return obstacle;
  // Layers on float grids run on the float kernels, as they do with no grid at all.
  const floatGrids = new Map(
    [...rung.activations].flatMap(([value, grid]) => (grid.kind === 'float' ? [[value, grid]] : [])),
  );
  const allFloat = floatGrids.size === rung.activations.size;
  const pairing = pairRung(reference, allFloat ? { ...rung, activations: new Map() } : rung, ranking);
  if ('reason' in pairing) return pairing;
  const grids: ReadonlyMap<string, IntegerGrid | FloatGrid> = allFloat ? floatGrids : pairing.grids;
  const roundings = new Map([...grids].map(([value, grid]) => [value, roundingOf(grid)]));
  if ([...roundings.values()].some(({ lowest, highest }) => lowest > 0 || highest < 0)) {
    return { reason: 'One of the rung’s grids leaves out zero.' };
  }

  const { signature } = reference;
  const builder = buildLayers(pairing, roundings, signature.logits);
  const own = builder.unitsOf(signature.logits).slice(-signature.scores);
  // Bounds are kept for pairs of classes. An extra class whose score is zero lets them bound single scores too.
  const needsLevels = comparesLevels(signature) || headSaturates(signature);
  const twin: Twin = {
    layers: builder.layers,
    units: builder.units,
    scores: Int32Array.from(signature.scores === 1 ? [-1, ...own] : needsLevels ? [...own, -1] : own),
    ...(needsLevels || ruleOf(signature).kind !== 'best'
      ? { sign: 1, decisiveMargin: 0, boundsErrors: true }
      : { sign: ranking === 'argmax' ? 1 : -1, decisiveMargin: decisiveMargin(signature) }),
  };
  return { twin, unitsByValue: new Map([...builder.values].map(([value, { units }]) => [value, units])) };
}

function buildLayers(
  pairing: Pairing,
  roundings: ReadonlyMap<string, GridRounding>,
  logits: string,
): TwinBuilder {
  const { graph, stages, layers } = pairing;
  const builder = new TwinBuilder();
  const wiring = new Wiring(graph, [logits]);
  const sizeOfValue = (value: string): number => sizeOf(shapeOf(graph, value));
  const unshared = (value: string): string | undefined =>
    wiring.soleReader(value)?.outputs.length === 1 ? value : undefined;
  const round = (value: string): void => {
    const rounding = roundings.get(value);
    if (rounding) builder.round(value, rounding);
  };

  const inputs = graph.inputs.map((port) => port.name);
  const width = inputs.reduce((sum, name) => sum + sizeOfValue(name), 0);
  builder.add(inputs.length === 1 ? inputs[0] : '', 'input', width, 0);
  let start = 0;
  for (const name of inputs) {
    if (inputs.length > 1) builder.alias(name, builder.unitsOf('').slice(start, start + sizeOfValue(name)));
    start += sizeOfValue(name);
    round(name);
  }

  for (const stage of stages) {
    const { output } = stage;
    if (stage.kind === 'same') builder.alias(output, builder.unitsOf(stage.input), unshared(stage.input));
    else if (stage.kind === 'pointwise')
      builder.rectify(output, stage.input, unshared(stage.input) !== undefined);
    else if (stage.kind === 'maximum') builder.connect(output, 'max', [stage]);
    else if (wiring.producer(output)?.op === 'Transpose') {
      builder.alias(
        output,
        builder.copiedBy(stage.terms, sizeOfValue(output)),
        unshared(stage.terms[0].input),
      );
    } else {
      builder.addSum(stage, stage.layer && required(layers.get(stage.layer.name), 'rung layer'));
    }
    round(output);
  }
  // The scores must come from a sum, whose rounding allowance also covers turning a code into a float32.
  const last = builder.values.get(logits)?.owner;
  if (last?.kind !== 'sum' || last.rounding) builder.copy(logits);
  return builder;
}
