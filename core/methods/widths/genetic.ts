import type { Random } from '../../tensor/random.ts';
import type { WidthTable } from './space.ts';

/** One choice per layer, by its index among that layer's `costs`. */
export type Genes = readonly number[];

const POPULATION = 50;
const GENERATIONS = 100;
const ELITE = 10;
const MUTATION = 0.1;
/** Offspring over the budget are drawn again this often, and then made to fit. */
const DRAWS = 10;

export function costOf(genes: Genes, costs: WidthTable): number {
  return genes.reduce((sum, gene, layer) => sum + costs[layer][gene], 0);
}

function cheapestGenes(costs: WidthTable): Genes {
  return costs.map((choices) => choices.indexOf(Math.min(...choices)));
}

/** BRECQ's Algorithm 2: the genes of least loss within a budget that the cheapest genes meet. */
export function geneticSearch(
  costs: WidthTable,
  budget: number,
  lossOf: (genes: Genes) => number,
  random: Random,
): Genes {
  const cheapest = cheapestGenes(costs);
  const fits = (genes: Genes): boolean => costOf(genes, costs) <= budget;
  const anyGene = (layer: number): number => random.below(costs[layer].length);
  const offspring = (count: number, draw: () => number[]): Genes[] =>
    Array.from({ length: count }, () => {
      let genes = draw();
      for (let i = 1; i < DRAWS && !fits(genes); i++) genes = draw();
      for (const layer of random.permutation(costs.length)) if (!fits(genes)) genes[layer] = cheapest[layer];
      return genes;
    });

  let elite: { genes: Genes; loss: number }[] = [];
  let population = offspring(POPULATION, () => costs.map((_, layer) => anyGene(layer)));
  for (let generation = 0; generation < GENERATIONS; generation++) {
    const scored = [...elite, ...population.map((genes) => ({ genes, loss: lossOf(genes) }))];
    const distinct = new Map(scored.map((entry) => [entry.genes.join(), entry]));
    elite = [...distinct.values()].sort((a, b) => a.loss - b.loss).slice(0, ELITE);
    const parent = (): Genes => elite[random.below(elite.length)].genes;
    const crossed = offspring(POPULATION / 2, () => {
      const other = parent();
      return parent().map((gene, layer) => (random.below(2) ? gene : other[layer]));
    });
    const mutated = offspring(POPULATION / 2, () =>
      parent().map((gene, layer) => (random.uniform() < MUTATION ? anyGene(layer) : gene)),
    );
    population = [...crossed, ...mutated];
  }
  return elite[0].genes;
}
