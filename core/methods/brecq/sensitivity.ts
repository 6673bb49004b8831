import { microBatches } from '../../training/batches.ts';
import { FLOAT, type WidthTrial } from '../widths/trials.ts';

export const WIDTHS = [2, 4, 8] as const;

/** Divergences from the float model, with all other layers float (§3.4). */
export interface Sensitivities {
  readonly layers: readonly string[];
  /** By width above the lowest, then by layer. */
  readonly alone: readonly (readonly number[])[];
  /** By the bit mask of the layers that are at the lowest width together. */
  readonly together: readonly number[];
}

/** Every combination of a block's layers at 2 bits, then each layer alone at each wider width. */
export function blockTrials(layers: readonly string[]): WidthTrial[] {
  const subsets = Array.from({ length: 2 ** layers.length }, (_, mask) =>
    layers.map((_, i) => (mask & (1 << i) ? 0 : FLOAT)),
  );
  const singles = WIDTHS.slice(1).flatMap((_, width) =>
    layers.map((_, only) => layers.map((_, i) => (i === only ? width + 1 : FLOAT))),
  );
  return [...subsets, ...singles];
}

/** `divergences` are those of `blockTrials`. */
export function blockSensitivities(layers: readonly string[], divergences: readonly number[]): Sensitivities {
  const subsets = 2 ** layers.length;
  const alone = microBatches(divergences.slice(subsets), layers.length);
  return { layers, alone, together: divergences.slice(0, subsets) };
}

/** The loss of a block whose layers have the widths at these indices. */
export function blockLoss({ alone, together }: Sensitivities, genes: readonly number[]): number {
  const mask = genes.reduce((bits, gene, layer) => (gene === 0 ? bits | (1 << layer) : bits), 0);
  return genes.reduce((sum, gene, layer) => sum + (gene === 0 ? 0 : alone[gene - 1][layer]), together[mask]);
}
