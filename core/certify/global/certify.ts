import type { Dataset } from '../../data/rows.ts';
import type { Model } from '../../graph/model.ts';
import type { Domain } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import { STEP_WORK, type Task } from '../../tasks/task.ts';
import type { Unprovable } from '../pairing.ts';
import { affordableProgram } from './affordable.ts';
import {
  type BoundSource,
  byClass,
  type Disagreement,
  GLOBAL_BOUND_FORMAT,
  type GlobalBound,
} from './bound.ts';
import type { Envelope } from './envelope.ts';
import { huntDisagreements } from './hunt.ts';
import { boundPair, type PairResult, scoreUnits } from './pair.ts';
import { propagatedBounds } from './propagate.ts';
import { firstEnvelope, type Reach, type ReachParams } from './reach.ts';
import type { Regions } from './regions.ts';
import { type GlobalSettings, settingsForPhase } from './settings.ts';
import { MOST_INPUTS_TO_SPLIT, splitDomain } from './split.ts';
import { loadEnvelope, planTightening, type StoredEnvelope } from './tighten.ts';
import { unroll } from './unroll.ts';

export interface GlobalParams extends ReachParams {
  readonly rung: Ref<Model>;
  readonly reach?: Ref<Reach>;
  /** Typical inputs. They steer the splitting, and no bound relies on them. */
  readonly data: Dataset;
  readonly seed: number;
  readonly settings: GlobalSettings;
}

interface Gathering extends StoredEnvelope {
  readonly domain: Ref<Domain>;
  readonly propagated: Ref<Float64Array>;
  readonly relations: boolean;
  readonly pairs: readonly Ref<PairResult>[];
  readonly regions?: Ref<Regions>;
  readonly disagreements: Ref<readonly Disagreement[]>;
}

const OVERFLOW: Unprovable = { reason: 'Somewhere in the domain, the model’s sums may overflow float32.' };
/** Smaller gains are the solver's rounding, and are not credited to it. */
const NOTICEABLE = 1 - 1e-6;

export const gatherBounds: Task<Gathering, GlobalBound | Unprovable> = {
  kind: 'bounds.gather',
  shard: 'bound',
  async step(params, { store }) {
    const envelope = await loadEnvelope(store, params);
    const classes = envelope.twin.scores.length;
    const propagated = await store.load(params.propagated);
    const bounds = propagated.slice();
    const sources = Array.from(bounds, (): BoundSource => 'propagation');
    const offer = (pair: number, bound: number, source: BoundSource): void => {
      if (bound < bounds[pair] * NOTICEABLE) sources[pair] = source;
      if (bound < bounds[pair]) bounds[pair] = bound;
    };
    for (const [pair, bound] of propagatedBounds(envelope, params.relations).entries()) {
      offer(pair, bound, params.tightenedBy ?? 'propagation');
    }
    const relaxed = bounds.slice();
    for (const ref of params.pairs) {
      const { top, rival, lp, milp } = await store.load(ref);
      offer(top * classes + rival, lp, sources[top * classes + rival] === 'milp' ? 'milp' : 'lp');
      relaxed[top * classes + rival] = bounds[top * classes + rival];
      offer(top * classes + rival, milp, 'milp');
    }

    const regions = params.regions && (await store.load(params.regions));
    if (regions) {
      const widest = new Float64Array(bounds.length);
      for (const [i, bound] of regions.bounds.entries())
        widest[i % bounds.length] = Math.max(widest[i % bounds.length], bound);
      for (const [pair, bound] of widest.entries()) offer(pair, bound, 'regions');
    }

    const disagreements = await store.load(params.disagreements);
    const refuted = disagreements.some(
      ({ class: top, floatClass, margin }) => margin > bounds[top * classes + floatClass],
    );
    if (refuted)
      return {
        result: { reason: 'A real input broke the global bound, so it was withdrawn. Please report this.' },
      };
    if (!bounds.every(Number.isFinite)) return { result: OVERFLOW };
    const domain = await store.load(params.domain);
    const findings = {
      boundsErrors: envelope.twin.boundsErrors,
      propagated,
      relaxed,
      sources,
      disagreements,
    };
    return { result: { format: GLOBAL_BOUND_FORMAT, classes, domain, bounds, regions, ...findings } };
  },
};

function planPairs(
  plan: Plan,
  envelope: Envelope,
  known: StoredEnvelope,
  bounds: Float64Array,
  all: GlobalSettings,
): Ref<PairResult>[] {
  const classes = envelope.twin.scores.length;
  const open = [...bounds.keys()].filter((pair) => bounds[pair] > 0);
  const settings = { ...all, allowance: all.allowance / open.length };
  const isEncodable = all.relations || !envelope.twin.boundsErrors;
  const relaxation =
    open.length > 0 && isEncodable && affordableProgram(envelope, scoreUnits(envelope), false, settings);
  if (!relaxation) return [];
  return open.map((pair) => {
    const [top, rival] = [Math.floor(pair / classes), pair % classes];
    const cost = { label: `Bound class ${top} against ${rival}`, work: settings.allowance };
    return plan.add(boundPair, { ...known, top, rival, relaxation, settings }, cost);
  });
}

/**
 * CoMPAQt's Algorithm 1. The first step finds a sound bound by propagation; the second fans out the
 * solver's work, layer by layer and then pair by pair, and each result can only lower it.
 */
export const boundGlobally: Task<GlobalParams, GlobalBound | Unprovable, Float64Array> = {
  kind: 'bounds.start',
  shard: 'bound',
  async step(params, { store, cached }, propagated) {
    const { settings, domain, data, seed } = params;
    const begun = await cached('envelope', async () => {
      const rung = await store.load(params.rung);
      const unrolled = unroll(await store.load(params.reference), rung, params.decision);
      if ('reason' in unrolled) return unrolled;
      const reach =
        params.reach && rung.channelScales.size === 0 ? await store.load(params.reach) : undefined;
      const envelope = firstEnvelope(unrolled.twin, await store.load(domain), reach);
      return envelope.overflows ? OVERFLOW : { envelope };
    });
    if ('reason' in begun) return { result: begun };
    const { envelope } = begun;
    if (!propagated) {
      const bounds = propagatedBounds(envelope, settings.relations);
      const figures = { bound: Math.max(...byClass(bounds, envelope.twin.scores.length)) };
      return { checkpoint: bounds, progress: { fraction: 0, figures } };
    }

    const plan = new Plan();
    const first = { twin: await store.save(envelope.twin), sums: await store.save(envelope.sums) };
    let known = planTightening(plan, envelope, first, 'float', settingsForPhase(settings, 'ranges'));
    if (settings.relations)
      known = planTightening(plan, envelope, known, 'difference', settingsForPhase(settings, 'differences'));
    const pairs = planPairs(plan, envelope, known, propagated, settingsForPhase(settings, 'pairs'));

    const [splitting, hunting] = [
      settingsForPhase(settings, 'regions').allowance,
      settingsForPhase(settings, 'hunt').allowance,
    ];
    const shared = { twin: first.twin, domain, seed };
    const splits = settings.regions && splitting > 0 && data.width <= MOST_INPUTS_TO_SPLIT;
    const splitCost = { label: 'Split the domain', work: splitting };
    const regions = splits
      ? plan.add(splitDomain, { ...shared, data, allowance: splitting }, splitCost)
      : undefined;
    const hunt = { ...shared, reference: params.reference, rung: params.rung, allowance: hunting };
    const gathering: Gathering = {
      ...{ ...known, domain, pairs, regions, relations: settings.relations },
      propagated: await store.save(propagated),
      disagreements: plan.add(huntDisagreements, hunt, { label: 'Search for disagreements', work: hunting }),
    };
    return {
      subtasks: plan.finish(
        plan.add(gatherBounds, gathering, { label: 'Collect the bounds', work: STEP_WORK / 10 }),
      ),
    };
  },
};
