import type { Statistics } from '../../calibration/statistics.ts';
import { comparesLevels, ruleOf } from '../../decision/rule.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model, Signature } from '../../graph/model.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import type { Certificate } from '../certificate.ts';
import { type Pairing, pairRung } from '../pairing.ts';
import { referenceStages, scoringGraph, type Unprovable } from '../reference.ts';
import { type Analysis, analyse } from './analysis.ts';
import type { Direction, PerInputCertificate } from './certificate.ts';
import { directionOf } from './direction.ts';
import { type Sensitivity, sensitivitiesOf } from './sensitivities.ts';

/** The directions' tables stay under 12 MB, and building them within the memory of an isolate. */
const MAX_TABLE_FLOATS = 3e6;
const MAX_WEIGHTS = 2.2e6;
const MAX_ENTRY_VISITS = 1e9;

/** Which directions a model's certificate holds, and what each costs to build. */
export interface Scope {
  readonly paired: boolean;
  readonly directions: number;
  readonly directionWork: number;
}

/** From the layers' shapes alone, since the stages of a large model would not fit in memory. */
function scopeOf(graph: StaticGraph, signature: Signature): Scope | Unprovable {
  const { scores } = signature;
  const maps = layersOf(graph).map(({ input, output, fanIn, weight }) => ({
    rows: sizeOf(shapeOf(graph, output)),
    columns: sizeOf(shapeOf(graph, input)),
    taps: fanIn,
    weights: weight.data.length,
  }));
  const total = (count: (map: (typeof maps)[number]) => number): number =>
    maps.reduce((sum, map) => sum + count(map), 0);
  const floats = total((map) => 2 * map.rows + 4 * map.columns);
  const entries = 2 * total((map) => map.rows * map.taps);
  const fits = (directions: number): boolean =>
    directions * floats <= MAX_TABLE_FLOATS && directions * entries <= MAX_ENTRY_VISITS;
  const pairs = (scores * (scores - 1)) / 2;
  const paired = scores > 1 && !comparesLevels(signature) && fits(pairs);
  if (total((map) => map.weights) > MAX_WEIGHTS || !(paired || fits(scores))) {
    const neurons = total((map) => map.rows).toLocaleString('en-US');
    return {
      reason: `The model is too large to certify (${maps.length} layers, ${neurons} neurons): error bounds widen at every layer, and would exceed its margins.`,
    };
  }
  return {
    paired,
    directions: paired ? pairs : scores,
    directionWork: SCALAR_WORK * (2 * entries + 20 * floats),
  };
}

/** Whether any rung of a model could get a certificate. */
export function perInputScope(reference: Model): Scope | Unprovable {
  const scope = scopeOf(scoringGraph(reference), reference.signature);
  if ('reason' in scope) return scope;
  const lined = referenceStages(reference, ruleOf(reference.signature).ranking);
  return 'reason' in lined ? lined : scope;
}

/** The weights on the logits of direction `index`. */
export function directionWeights(
  { graph }: Pairing,
  { logits, scores }: Signature,
  paired: boolean,
  index: number,
): Float64Array {
  const weights = new Float64Array(sizeOf(shapeOf(graph, logits)));
  const own = weights.subarray(weights.length - scores);
  if (!paired) return weights.fill(1, weights.length - scores + index, weights.length - scores + index + 1);
  let [low, high] = [index, 1];
  while (low >= high) low -= high++;
  own[high] = 1;
  own[low] = -1;
  return weights;
}

function certificateOf(
  analysis: Analysis,
  logits: string,
  paired: boolean,
  directions: readonly Direction[],
): PerInputCertificate {
  return {
    sites: analysis.sites,
    layers: analysis.layers.map(({ difference, plainNorms, plainGain, biasRounding, ...bounds }) => bounds),
    scoreError: required(analysis.errors.get(logits), 'error of the logits'),
    magnitude: analysis.magnitude,
    paired,
    directions,
  };
}

export interface PerInputParams {
  readonly reference: Ref<Model>;
  readonly rung: Ref<Model>;
  /** Of the rung. */
  readonly statistics?: Ref<Statistics>;
  readonly decision: 'argmax' | 'argmin';
  /** By direction, limits on some values' sensitivities that a solver has proved. */
  readonly tightened?: readonly Ref<ReadonlyMap<string, Sensitivity>>[];
}

export const certifyPerInput: Task<PerInputParams, Certificate, readonly Direction[]> = {
  kind: 'certify.per-input',
  shard: 'bound',
  async step(params, { store, budget, cached }, done = []) {
    const prepared = await cached('analysis', async () => {
      const [reference, rung] = [await store.load(params.reference), await store.load(params.rung)];
      const pairing = pairRung(reference, rung, params.decision);
      if ('reason' in pairing) return pairing;
      const scope = scopeOf(pairing.graph, reference.signature);
      if ('reason' in scope) return scope;
      const analysis = analyse(pairing, params.statistics && (await store.load(params.statistics)));
      return { pairing, scope, analysis, signature: reference.signature };
    });
    if ('reason' in prepared) return { result: { uncertified: prepared.reason } };

    const { pairing, scope, analysis, signature } = prepared;
    const directions = [...done];
    const end = Math.min(scope.directions, done.length + Math.ceil(budget / scope.directionWork));
    while (directions.length < end) {
      const weights = directionWeights(pairing, signature, scope.paired, directions.length);
      const solved = params.tightened?.[directions.length];
      const tightened = solved && (await store.load(solved));
      const sensitivities = sensitivitiesOf(pairing, signature.logits, weights, (value, { lower, upper }) => {
        const limits = tightened?.get(value);
        if (!limits) return;
        lower.set(lower.map((x, i) => Math.max(x, limits.lower[i])));
        upper.set(upper.map((x, i) => Math.min(x, limits.upper[i])));
      });
      directions.push(directionOf(pairing, analysis, sensitivities));
    }
    if (end < scope.directions)
      return { checkpoint: directions, progress: { fraction: end / scope.directions } };
    return { result: { perInput: certificateOf(analysis, signature.logits, scope.paired, directions) } };
  },
};
