import type { Model } from '../../graph/model.ts';
import type { Range } from '../../grids/grid.ts';
import type { Domain } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import type { Envelope } from './envelope.ts';
import { envelopeOver, propagate } from './propagate.ts';
import { PROPAGATION_PASSES } from './settings.ts';
import { type Intervals, narrow, type Twin } from './twin.ts';
import { unroll } from './unroll.ts';

/** What the uploaded model's values can be, anywhere in the domain. Empty when no bound can be had. */
export interface Reach {
  /** Each whole value's range: what W-Min-Max lays a grid over. */
  readonly ranges: ReadonlyMap<string, Range>;
  /**
   * The ranges of each layer's sums, by its name. A rung's bound starts from the ranges that its grids
   * were laid over.
   */
  readonly sums: ReadonlyMap<string, Intervals>;
}

export interface ReachParams {
  readonly reference: Ref<Model>;
  readonly domain: Ref<Domain>;
  readonly decision: 'argmax' | 'argmin';
}

/** A twin's envelope by propagation alone. Pass `reach` only if the rung has rescaled no channels. */
export function firstEnvelope(twin: Twin, domain: Domain, reach?: Reach): Envelope {
  const envelope = envelopeOver(twin, domain);
  for (const { name, start, size } of twin.layers) {
    const known = reach?.sums.get(name);
    for (let k = 0; known && k < size; k++)
      narrow(envelope.sums.float, start + k, known.lower[k], known.upper[k]);
  }
  propagate(envelope, PROPAGATION_PASSES);
  return envelope;
}

/** It uses no solver, so that a rung is the same at every effort and its first bound comes at once. */
export const findReach: Task<ReachParams, Reach> = {
  kind: 'bounds.reach',
  shard: 'bound',
  async step(params, { store }) {
    const reach = { ranges: new Map<string, Range>(), sums: new Map<string, Intervals>() };
    const reference = await store.load(params.reference);
    const unrolled = unroll(reference, reference, params.decision);
    if ('reason' in unrolled) return { result: reach };
    const { twin, sums, values, overflows } = firstEnvelope(unrolled.twin, await store.load(params.domain));
    if (overflows) return { result: reach };
    for (const [value, units] of unrolled.unitsByValue) {
      const lower = units.reduce((least, unit) => Math.min(least, values.float.lower[unit]), Infinity);
      const upper = units.reduce((most, unit) => Math.max(most, values.float.upper[unit]), -Infinity);
      reach.ranges.set(value, { lower, upper });
    }
    for (const { name, start, size } of twin.layers) {
      const [lower, upper] = [sums.float.lower, sums.float.upper].map((side) =>
        side.slice(start, start + size),
      );
      reach.sums.set(name, { lower, upper });
    }
    return { result: reach };
  },
};
