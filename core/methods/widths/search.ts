import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { microBatches } from '../../training/batches.ts';
import {
  type Allocation,
  type Breadth,
  bestByBin,
  bestWithin,
  EMPTY,
  inverseChoices,
  paretoFrontier,
  randomChoices,
  shortlistOf,
} from './frontier.ts';
import type { WidthSpace, WidthTable } from './space.ts';
import { loadDivergences, planTrials, type TrialSetup } from './trials.ts';

export const ALLOCATIONS = ['frontier', 'interaction', 'random', 'inverse'] as const;

interface Search extends WidthSpace {
  readonly setup: TrialSetup;
  readonly sensitivities: readonly Ref<number[]>[];
  readonly allocation: (typeof ALLOCATIONS)[number];
  readonly breadth: Breadth;
  readonly seed: number;
}

export interface ChosenWidths {
  readonly choices: readonly number[];
  readonly losses: WidthTable;
  readonly frontier: readonly (readonly [size: number, loss: number])[];
  /** Of the choices together, where the search measured it. */
  readonly divergence?: number;
}

interface Params extends Search {
  /** The interaction-aware search's last shortlist, and the divergences of its members. */
  readonly round?: { readonly shortlist: Ref<Allocation[]>; readonly measured: readonly Ref<number[]>[] };
}

/** Chooses each layer's width. Each round of the interaction-aware search hands over to the next. */
export const allocateWidths: Task<Params, ChosenWidths> = {
  kind: 'widths.allocate',
  async step({ round, ...search }, { store }) {
    const { setup, costs: sizes, limit: budget, allocation, breadth } = search;
    const losses = microBatches(await loadDivergences(store, search.sensitivities), sizes[0]?.length ?? 1);
    const frontier = paretoFrontier(sizes, losses);
    const found = (choices: readonly number[], divergence?: number): { result: ChosenWidths } => ({
      result: { choices, losses, frontier: frontier.map(({ size, loss }) => [size, loss]), divergence },
    });
    const additive = bestWithin(frontier, budget);
    if (allocation === 'random') return found(randomChoices(sizes, budget, new Random(search.seed)));
    if (allocation === 'inverse') return found(inverseChoices(sizes, losses, budget));
    if (allocation === 'frontier' || sizes.length === 0) return found(additive.choices);

    let survivors = [EMPTY];
    if (round) {
      const joint = await loadDivergences(store, round.measured);
      const measured = (await store.load(round.shortlist)).map((member, i) => ({
        ...member,
        loss: joint[i],
      }));
      const best = bestWithin(measured, budget);
      if (best.choices.length === sizes.length) return found(best.choices, best.loss);
      survivors = bestByBin(measured, breadth.bins, breadth.keep);
    }
    const shortlist = shortlistOf(survivors, { sizes, losses, budget }, breadth);
    const reached = shortlist[0].choices.length;
    // The frontier's own choice competes in the last round, so that a narrow search cannot lose to it.
    if (reached === sizes.length) shortlist.push(additive);
    const plan = new Plan();
    const trials = shortlist.map(({ choices }) => choices);
    const measured = planTrials(plan, setup, trials, `Measure the first ${reached} layers together`);
    const next = { ...search, round: { shortlist: await store.save(shortlist), measured } };
    const work = interactionWork(setup, sizes.length - reached, breadth);
    return { subtasks: plan.finish(plan.add(allocateWidths, next, { label: 'Search for widths', work })) };
  },
};

export function interactionWork({ data, rowWork }: TrialSetup, layers: number, breadth: Breadth): number {
  return Math.ceil(layers / breadth.layers) * breadth.bins * breadth.shortlist * data.count * rowWork;
}
