import { SurequantError } from '../../errors.ts';
import type { LayerSetting, RungJob } from '../../rung-job.ts';

/** By layer, then by width. */
export type WidthTable = readonly (readonly number[])[];

/** What the codes of all quantized layers may take: on average, in all, or by the user's timings at 2, 4 and 8 bits. */
export type WidthBudget =
  | { readonly averageBits: number }
  | { readonly bytes: number }
  | { readonly latency: number; readonly table: readonly { layer: string; times: readonly number[] }[] };

export interface WidthSpace {
  /** In bits, or in the latency table's unit. */
  readonly costs: WidthTable;
  /** What the other layers leave of the budget. */
  readonly limit: number;
}

/** A layer keeps a width that the recipe gave it: by name, or as the first or last layer. */
export function searchedLayers({ layers, weightBits }: RungJob): LayerSetting[] {
  return layers.filter((layer) => !layer.pinned && layer.weightBits === weightBits && weightBits < 32);
}

/** The job's layers, with `widths` given to the searched ones in order. */
export function layersAt(job: RungJob, widths: readonly number[]): LayerSetting[] {
  const searched = searchedLayers(job);
  return job.layers.map((layer) => ({
    ...layer,
    weightBits: widths[searched.indexOf(layer)] ?? layer.weightBits,
  }));
}

function costAt({ name, channels, fanIn }: LayerSetting, bits: number, budget?: WidthBudget): number {
  if (!budget || !('table' in budget)) return channels * fanIn * bits;
  const times = budget.table.find(({ layer }) => layer === name)?.times;
  if (times) return times[bits <= 2 ? 0 : bits <= 4 ? 1 : 2];
  throw new SurequantError(
    'invalid_recipe',
    `The latency table has no row for layer "${name}"; give its times at 2, 4 and 8 bits.`,
  );
}

export function costsAt(
  layers: readonly LayerSetting[],
  widths: readonly number[],
  budget?: WidthBudget,
): number[][] {
  return layers.map((layer) => widths.map((bits) => costAt(layer, bits, budget)));
}

/** Refuses a budget that even the cheapest widths pass. Without one, the layers may cost what they do now. */
export function widthSpace(
  job: RungJob,
  searched: readonly LayerSetting[],
  widths: readonly number[],
  budget?: WidthBudget,
): WidthSpace {
  const quantized = job.layers.filter(({ weightBits }) => weightBits < 32);
  const total = (layers: readonly LayerSetting[], bits?: number): number =>
    layers.reduce((sum, layer) => sum + costAt(layer, bits ?? layer.weightBits, budget), 0);
  const fixed = total(quantized.filter((layer) => !searched.includes(layer)));
  const costs = costsAt(searched, widths, budget);
  const least = costs.reduce((sum, own) => sum + Math.min(...own), fixed);
  const [allowed, unit, perUnit] =
    budget && 'latency' in budget
      ? [budget.latency, 'by the latency table', 1]
      : budget && 'bytes' in budget
        ? [8 * budget.bytes, 'bytes', 8]
        : [total(quantized, budget?.averageBits), 'bits a weight', total(quantized, 1)];
  if (least <= allowed) return { costs, limit: allowed - fixed };
  const [needed, given] = [least, allowed].map((cost) => Number((cost / perUnit).toFixed(2)));
  throw new SurequantError(
    'invalid_recipe',
    `The cheapest widths cost ${needed} ${unit}, but the budget allows ${given}; raise it, or lower "outerBits" or the widths on offer.`,
  );
}
