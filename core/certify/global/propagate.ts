import type { Domain } from '../../rung-job.ts';
import { Envelope, type Ranges, SLACK } from './envelope.ts';
import { Substitution } from './substitute.ts';
import { type Intervals, marginTerms, narrow, type Twin } from './twin.ts';

/** An envelope that knows only the box that its inputs lie in. */
export function envelopeOver(twin: Twin, box: Intervals | Domain): Envelope {
  const envelope = new Envelope(twin);
  envelope.sums.float.lower.set(box.lower);
  envelope.sums.float.upper.set(box.upper);
  return envelope;
}

/** Rebuilds an envelope from the ranges of its sums, which are all that tasks store of it. */
export function restoreEnvelope(twin: Twin, sums: Ranges): Envelope {
  const envelope = new Envelope(twin, sums);
  propagate(envelope, 0);
  return envelope;
}

/**
 * Narrows every layer in turn: by interval arithmetic, and by back-substitution until `allowance` loop
 * iterations are spent. Returns how many were.
 */
export function propagate(envelope: Envelope, allowance: number): number {
  const { twin, sums } = envelope;
  const substitution = new Substitution(envelope);
  for (const [index, layer] of twin.layers.entries()) {
    const limit = substitution.passes + (allowance - substitution.passes) / (twin.layers.length - index);
    for (let k = 0; k < layer.size; k++) {
      const unit = layer.start + k;
      envelope.bracket(layer, k);
      // Intervals are already exact for sums of the inputs.
      if (index > 1 && layer.kind === 'sum' && substitution.passes < limit && !envelope.isDead(layer, k)) {
        narrow(sums.float, unit, -Infinity, substitution.ofSum(index, k, 1, 0));
        if (!envelope.isLinear(layer, k)) {
          narrow(sums.float, unit, -substitution.ofSum(index, k, -1, 0), Infinity);
          const lower = -substitution.ofSum(index, k, 0, -1);
          narrow(sums.difference, unit, lower, substitution.ofSum(index, k, 0, 1));
        }
      }
      envelope.settle(layer, k);
    }
  }
  return substitution.passes;
}

/**
 * The most that the rung can prefer `top` to `rival` by, on an input where the reference might not; zero
 * where no such input exists. Without `relations` it knows only the rung's own range. Under `boundsErrors`
 * it is the most by which the rung overstates that margin anywhere.
 */
export function propagatedBound(
  envelope: Envelope,
  top: number,
  rival: number,
  relations: boolean,
  substitution: Substitution = new Substitution(envelope),
): number {
  const { twin, values } = envelope;
  if (envelope.overflows) return Infinity;
  const margin = marginTerms(twin, top, rival);
  if (!twin.boundsErrors && -substitution.ofValues(margin, -1, 0) > twin.decisiveMargin) return 0;
  const byIntervals = ({ lower, upper }: Intervals): number =>
    margin.reduce((sum, [unit, sign]) => sum + sign * (sign > 0 ? upper : lower)[unit], 0);
  const error =
    relations || twin.boundsErrors
      ? Math.min(substitution.ofValues(margin, 0, 1), byIntervals(values.difference))
      : Infinity;
  const bound = twin.boundsErrors ? error : Math.min(error + twin.decisiveMargin, byIntervals(values.rung));
  return Number.isNaN(bound) ? Infinity : Math.max(0, bound) * (1 + SLACK);
}

/** The bound of every ordered pair of classes, at `top · classes + rival`. */
export function propagatedBounds(
  envelope: Envelope,
  relations: boolean,
  substitution: Substitution = new Substitution(envelope),
): Float64Array {
  const classes = envelope.twin.scores.length;
  return Float64Array.from({ length: classes * classes }, (_, pair) => {
    const [top, rival] = [Math.floor(pair / classes), pair % classes];
    return top === rival ? 0 : propagatedBound(envelope, top, rival, relations, substitution);
  });
}
