import type { Random } from '../../tensor/random.ts';
import type { WidthTable } from './space.ts';

/** A choice of width for each of the first so many layers. */
export interface Allocation {
  readonly choices: readonly number[];
  readonly size: number;
  readonly loss: number;
}

export const EMPTY: Allocation = { choices: [], size: 0, loss: 0 };

/** A longer frontier is thinned evenly, and is then no longer exact. */
const MOST_POINTS = 4096;

function extended(allocations: readonly Allocation[], sizes: WidthTable, losses: WidthTable): Allocation[] {
  return allocations.flatMap(({ choices, size, loss }) =>
    sizes[choices.length].map((own, choice) => ({
      choices: [...choices, choice],
      size: size + own,
      loss: loss + losses[choices.length][choice],
    })),
  );
}

/** ZeroQ's Equation 4 for every budget at once: the allocations that none beats, by rising size and falling loss. */
export function paretoFrontier(sizes: WidthTable, losses: WidthTable): Allocation[] {
  return sizes.reduce<Allocation[]>(
    (frontier) => {
      const kept: Allocation[] = [];
      for (const next of extended(frontier, sizes, losses).sort(
        (a, b) => a.size - b.size || a.loss - b.loss,
      )) {
        if (next.loss < (kept.at(-1)?.loss ?? Infinity)) kept.push(next);
      }
      const stride = Math.ceil(kept.length / MOST_POINTS);
      return kept.filter((_, index) => index % stride === 0 || index === kept.length - 1);
    },
    [EMPTY],
  );
}

/** The best within the budget, or else the smallest. */
export function bestWithin(allocations: readonly Allocation[], budget: number): Allocation {
  const smallest = allocations.reduce((a, b) => (b.size < a.size ? b : a));
  return allocations.reduce(
    (best, next) => (next.size <= budget && next.loss < best.loss ? next : best),
    smallest,
  );
}

/** The `count` of least loss in each of `bins` equal intervals of size. */
export function bestByBin(allocations: readonly Allocation[], bins: number, count: number): Allocation[] {
  const least = allocations.reduce((size, next) => Math.min(size, next.size), Infinity);
  const most = allocations.reduce((size, next) => Math.max(size, next.size), 0);
  const taken = new Int32Array(bins);
  return allocations
    .toSorted((a, b) => a.loss - b.loss)
    .filter(({ size }) => taken[Math.floor((bins * (size - least)) / (most - least + 1))]++ < count);
}

export interface Breadth {
  /** Layers that are added at a time. */
  readonly layers: number;
  readonly bins: number;
  readonly shortlist: number;
  readonly keep: number;
}

/** A group's combinations are pruned between its layers to this many times the bins of a shortlist. */
const FINER = 8;

/** ZeroQ's Appendix A: the survivors with further layers, ranked by summed sensitivity. All can end within the budget. */
export function shortlistOf(
  survivors: readonly Allocation[],
  { sizes, losses, budget }: { sizes: WidthTable; losses: WidthTable; budget: number },
  { layers, bins, shortlist }: Breadth,
): Allocation[] {
  const first = survivors[0].choices.length;
  let candidates = [...survivors];
  for (let layer = first; layer < Math.min(first + layers, sizes.length); layer++) {
    const rest = sizes.slice(layer + 1).reduce((sum, own) => sum + Math.min(...own), 0);
    const feasible = extended(candidates, sizes, losses).filter(({ size }) => size + rest <= budget);
    candidates = bestByBin(feasible, FINER * bins, shortlist);
  }
  return bestByBin(candidates, bins, shortlist);
}

/** ZeroQ's control: from the narrowest widths, widens layers at random while the budget lasts. */
export function randomChoices(sizes: WidthTable, budget: number, random: Random): number[] {
  const choices = sizes.map(() => 0);
  let left = sizes.reduce((rest, own) => rest - own[0], budget);
  const growth = (layer: number): number =>
    (sizes[layer][choices[layer] + 1] ?? Infinity) - sizes[layer][choices[layer]];
  for (;;) {
    const open = [...sizes.keys()].filter((layer) => growth(layer) <= left);
    if (open.length === 0) return choices;
    const layer = open[random.below(open.length)];
    left -= growth(layer);
    choices[layer]++;
  }
}

/** The other control: the least sensitive layers get the most bits. */
export function inverseChoices(sizes: WidthTable, losses: WidthTable, budget: number): number[] {
  const choices = sizes.map(() => 0);
  let left = sizes.reduce((rest, own) => rest - own[0], budget);
  const perBit = (layer: number): number => losses[layer][0] / sizes[layer][0];
  for (const layer of [...sizes.keys()].sort((a, b) => perBit(a) - perBit(b))) {
    choices[layer] = Math.max(
      0,
      sizes[layer].findLastIndex((size) => size - sizes[layer][0] <= left),
    );
    left -= sizes[layer][choices[layer]] - sizes[layer][0];
  }
  return choices;
}
