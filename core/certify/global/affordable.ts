import { isWithinReach } from '../solver/search.ts';
import type { Envelope } from './envelope.ts';
import type { GlobalSettings } from './settings.ts';

/** Rows per unit in the LP and in the MILP, for the reference alone and for both networks. */
const ROWS = { floatOnly: { lp: 3, milp: 4 }, both: { lp: 8, milp: 12 } };

export type Relaxation = 'milp' | 'lp';

/** Whether memory and `allowance` permit a MILP over the `wanted` units, only its LP relaxation, or neither. */
export function affordableProgram(
  envelope: Envelope,
  wanted: Iterable<number>,
  floatOnly: boolean,
  { allowance, integers }: Pick<GlobalSettings, 'allowance' | 'integers'>,
): Relaxation | undefined {
  if (envelope.overflows) return undefined;
  const { units, inputs, weights, isLinear } = dependenciesOf(envelope, wanted);
  // With no ReLU or clamp that can change state, back-substitution is already exact.
  if (isLinear) return undefined;
  const fits = (relaxation: Relaxation, budget: number): boolean => {
    const rows = (units - inputs) * ROWS[floatOnly ? 'floatOnly' : 'both'][relaxation];
    return isWithinReach(rows, weights * (floatOnly ? 1 : 3) + 3 * rows, budget);
  };
  // Branching is worth its larger LP only with work left over after the root.
  if (integers && fits('milp', allowance / 2)) return 'milp';
  return fits('lp', allowance) ? 'lp' : undefined;
}

/**
 * Marks the units that `wanted` depend on, leaving out those that are always zero, and counts them and
 * their weights.
 */
export function dependenciesOf(
  envelope: Envelope,
  wanted: Iterable<number>,
): { needed: Uint8Array; units: number; inputs: number; weights: number; isLinear: boolean } {
  const needed = new Uint8Array(envelope.twin.units);
  for (const unit of wanted) needed[unit] = 1;
  let units = 0;
  let inputs = 0;
  let weights = 0;
  let isLinear = true;
  for (const layer of envelope.twin.layers.toReversed()) {
    for (let k = 0; k < layer.size; k++) {
      if (envelope.isDead(layer, k)) needed[layer.start + k] = 0;
      if (!needed[layer.start + k]) continue;
      units++;
      isLinear &&= envelope.isLinear(layer, k);
      if (layer.kind !== 'sum') {
        inputs++;
        continue;
      }
      weights += layer.rowStarts[k + 1] - layer.rowStarts[k];
      for (let entry = layer.rowStarts[k]; entry < layer.rowStarts[k + 1]; entry++) {
        needed[layer.sources[entry]] = 1;
      }
    }
  }
  return { needed, units, inputs, weights, isLinear };
}
