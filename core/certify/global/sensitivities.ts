import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { forEachEntry } from '../../graph/linear-map.ts';
import type { Ref, Store } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import { STEP_WORK, type Task } from '../../tasks/task.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import type { Certificate } from '../certificate.ts';
import { type Pairing, pairRung } from '../pairing.ts';
import { certifyPerInput, directionWeights, type PerInputParams, perInputScope } from '../per-input/build.ts';
import { type Sensitivity, sensitivitiesOf } from '../per-input/sensitivities.ts';
import { ProgramBuilder, scaled, type Terms } from '../solver/program.ts';
import { advanceSearch, isWithinReach, type Objectives, type SearchState } from '../solver/search.ts';
import { SLACK } from './envelope.ts';
import type { GlobalSettings } from './settings.ts';

/*
 * Intervals let every path from the scores back to a value choose its own activation slopes. Here each
 * slope is chosen once, in a program whose variables are the sensitivities themselves.
 */

export type Tightened = ReadonlyMap<string, Sensitivity>;

interface DirectionParams extends Omit<PerInputParams, 'statistics' | 'tightened'> {
  readonly direction: number;
  readonly paired: boolean;
  readonly settings: GlobalSettings;
}

interface SensitivityProblems extends Objectives {
  /** The values that the objectives are about: each one's upper limits, and then its lower limits. */
  readonly targets: readonly (readonly [value: string, size: number])[];
}

/**
 * The quantized values with two activations or more between them and the scores. Intervals are exact for
 * the others.
 */
function looseValues({ stages, grids }: Pairing): string[] {
  const depths = new Map<string, number>();
  for (const stage of stages.toReversed()) {
    const depth = (depths.get(stage.output) ?? 0) + Number(stage.kind === 'pointwise');
    const inputs = stage.kind === 'linear' ? stage.terms.map(({ input }) => input) : [stage.input];
    for (const input of inputs) depths.set(input, Math.max(depth, depths.get(input) ?? 0));
  }
  return [...grids.keys()].filter((value) => (depths.get(value) ?? 0) > 1);
}

function sensitivityProblems(
  pairing: Pairing,
  logits: string,
  weights: Float64Array,
  exact: boolean,
): SensitivityProblems {
  const intervals = sensitivitiesOf(pairing, logits, weights);
  const builder = new ProgramBuilder();
  const one = builder.variable(1, 1);
  const sums = new Map<string, Terms[number][][]>([
    [logits, Array.from(weights, (weight) => [[one, weight]])],
  ]);
  const sumsOf = (value: string): Terms[number][][] => {
    const { lower } = required(intervals.get(value), `sensitivity of ${value}`);
    if (!sums.has(value))
      sums.set(
        value,
        Array.from(lower, () => []),
      );
    return required(sums.get(value), value);
  };

  for (const stage of pairing.stages.toReversed()) {
    const { lower, upper } = required(intervals.get(stage.output), `sensitivity of ${stage.output}`);
    const columns = sumsOf(stage.output).map((terms, i) => {
      const pad = SLACK * Math.max(-lower[i], upper[i]);
      const column = builder.variable(lower[i] - pad, upper[i] + pad);
      builder.constrain(0, [...terms, [column, -1]], 0);
      return { column, lowest: lower[i] - pad, highest: upper[i] + pad };
    });
    if (stage.kind === 'linear') {
      for (const { input, map } of stage.terms) {
        const into = sumsOf(input);
        forEachEntry(map, (row, at, weight) => into[at].push([columns[row].column, weight]));
      }
      continue;
    }
    const [least, most] = stage.kind === 'pointwise' ? required(stage.rule.slope, 'slope') : [1, 1];
    const into = sumsOf(stage.input);
    for (const [i, { column, ...limits }] of columns.entries()) {
      into[i].push([column, least]);
      if (most === least) continue;
      // The slope is least + λ·(most − least) for some λ in [0, 1], and this is λ times the sensitivity.
      const part = builder.variable(Math.min(limits.lowest, 0), Math.max(limits.highest, 0));
      const relation = { out: [[part, 1]] as Terms, argument: [[column, 1]] as Terms, ...limits, exact };
      builder.hinge({ ...relation, floor: 0 });
      builder.cap({ ...relation, ceiling: 0 });
      into[i].push([part, most - least]);
    }
  }
  const values = looseValues(pairing);
  return {
    program: builder.finish(),
    objectives: values.flatMap((value) => [
      ...sumsOf(value),
      ...sumsOf(value).map((terms) => scaled(terms, -1)),
    ]),
    targets: values.map((value) => [value, sumsOf(value).length]),
  };
}

async function problemsOf(store: Store, params: DirectionParams): Promise<SensitivityProblems | undefined> {
  const reference = await store.load(params.reference);
  const pairing = pairRung(reference, await store.load(params.rung), params.decision);
  if ('reason' in pairing || pairing.stages.some(({ kind }) => kind === 'maximum')) return undefined;
  const maps = pairing.stages.flatMap((stage) =>
    stage.kind === 'linear' ? stage.terms.map(({ map }) => map) : [],
  );
  const rows = maps.reduce((sum, map) => sum + 6 * map.rows, 0);
  const entries = maps.reduce((sum, map) => sum + map.rows * map.taps, 0);
  const count = looseValues(pairing).reduce(
    (sum, value) => sum + 2 * sizeOf(shapeOf(pairing.graph, value)),
    0,
  );
  // An LP that starts from the last one's basis costs about a quarter as much.
  if (count === 0 || !isWithinReach(rows, entries, (4 * params.settings.allowance) / count)) return undefined;
  const weights = directionWeights(pairing, reference.signature, params.paired, params.direction);
  return sensitivityProblems(pairing, reference.signature.logits, weights, params.settings.integers);
}

export const tightenDirection: Task<DirectionParams, Tightened, SearchState> = {
  kind: 'bounds.sensitivities',
  shard: 'bound',
  async step(params, { store, cached }, before) {
    const problems = required(await cached('problems', () => problemsOf(store, params)), 'program');
    const { allowance } = params.settings;
    const search = await advanceSearch(problems, allowance, before);
    if (!search.done) return { checkpoint: search, progress: { fraction: search.spent / allowance } };
    // Some choice of slopes always exists, so an empty program could only come from a fault.
    const bounds = search.bounds.map((bound) => (bound === -Infinity ? Infinity : bound));
    let end = 0;
    const tightened = problems.targets.map(([value, size]): [string, Sensitivity] => {
      end += 2 * size;
      const lower = bounds.slice(end - size, end).map((bound) => -bound);
      return [value, { lower, upper: bounds.slice(end - 2 * size, end - size) }];
    });
    return { result: new Map(tightened) };
  },
};

/** The per-input certificate, with its sensitivities tightened by the solver where the allowance reaches. */
export const certifyTightly: Task<PerInputParams & { settings: GlobalSettings }, Certificate> = {
  kind: 'bounds.per-input',
  shard: 'bound',
  async step({ settings: all, ...params }, { store }) {
    const { reference, rung, decision } = params;
    const scope = perInputScope(await store.load(reference));
    if ('reason' in scope) return { result: { uncertified: scope.reason } };
    const plan = new Plan();
    const settings = { ...all, allowance: all.allowance / scope.directions };
    const shared = { reference, rung, decision, paired: scope.paired, settings };
    const isAffordable = await problemsOf(store, { ...shared, direction: 0 });
    const tightened = Array.from(
      { length: isAffordable ? scope.directions : 0 },
      (_, direction): Ref<Tightened> =>
        plan.add(
          tightenDirection,
          { ...shared, direction },
          { label: 'Tighten sensitivities', work: settings.allowance },
        ),
    );
    const cost = {
      label: 'Certify each input',
      work: STEP_WORK / 10 + scope.directions * scope.directionWork,
    };
    return { subtasks: plan.finish(plan.add(certifyPerInput, { ...params, tightened }, cost)) };
  },
};
