import type { Task } from '../../tasks/task.ts';
import { advanceSearch, type Objectives, type SearchState } from '../solver/search.ts';
import type { Relaxation } from './affordable.ts';
import { type EncodingOptions, TwinEncoding } from './encode.ts';
import type { Envelope } from './envelope.ts';
import { propagatedBound } from './propagate.ts';
import type { GlobalSettings } from './settings.ts';
import { loadEnvelope, type StoredEnvelope } from './tighten.ts';
import { marginTerms } from './twin.ts';

interface PairParams extends StoredEnvelope {
  readonly top: number;
  readonly rival: number;
  readonly relaxation: Relaxation;
  readonly settings: GlobalSettings;
}

/** The bounds of the main program for one ordered pair of classes, and of its LP. */
export interface PairResult {
  readonly top: number;
  readonly rival: number;
  readonly lp: number;
  readonly milp: number;
}

export function scoreUnits({ twin }: Envelope): number[] {
  return [...twin.scores].filter((unit) => unit >= 0);
}

/**
 * Eq. 5 of the paper for one rival: the rung's margin of `top` over it, where the rung's class is `top`
 * and the reference does not surely prefer `top` to it.
 */
function mainProblem(envelope: Envelope, top: number, rival: number, options: EncodingOptions): Objectives {
  const { twin } = envelope;
  const encoding = new TwinEncoding(envelope, scoreUnits(envelope), options);
  const margin = marginTerms(twin, top, rival);
  if (twin.boundsErrors)
    return { program: encoding.builder.finish(), objectives: [encoding.ofValues(margin, 0, 1)], target: 0 };
  encoding.builder.constrain(-Infinity, encoding.ofValues(margin, 1, 0), twin.decisiveMargin);
  for (const other of twin.scores.keys()) {
    if (other === top || other === rival) continue;
    encoding.builder.constrain(0, encoding.ofValues(marginTerms(twin, top, other), 1, 1), Infinity);
  }
  return { program: encoding.builder.finish(), objectives: [encoding.ofValues(margin, 1, 1)], target: 0 };
}

export const boundPair: Task<PairParams, PairResult, SearchState> = {
  kind: 'bounds.pair',
  shard: 'bound',
  async step(params, { store, cached }, before) {
    const { top, rival, relaxation, settings } = params;
    const { problems, propagated } = await cached('problem', async () => {
      const envelope = await loadEnvelope(store, params);
      return {
        problems: mainProblem(envelope, top, rival, { ...settings, integers: relaxation === 'milp' }),
        propagated: propagatedBound(envelope, top, rival, settings.relations),
      };
    });
    const search = await advanceSearch(problems, settings.allowance, before);
    const [lp, milp] = [search.relaxed[0], search.bounds[0]].map((bound) => Math.max(0, bound));
    if (search.done) return { result: { top, rival, lp, milp } };
    const figures = { bound: Math.min(milp, propagated) };
    return { checkpoint: search, progress: { fraction: search.spent / settings.allowance, figures } };
  },
};
