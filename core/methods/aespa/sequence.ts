import { requireUnquantized } from '../../calibration/source.ts';
import type { Dataset } from '../../data/rows.ts';
import { type Layer, layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { type LayerResult, mergeResults } from '../../passes/merge.ts';
import { planRoundAlone, roundAlone } from '../../reconstruction/round-alone.ts';
import { hasGram, sharedInputUnitsOf } from '../../reconstruction/shared-inputs.ts';
import { WALK_TASKS, Walk } from '../../reconstruction/walk.ts';
import type { LayerSetting } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import { type AnyTask, SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { foldFactors } from './apply-fold.ts';
import { attentionsOf } from './attention.ts';
import { type Fold, foldFor } from './fold.ts';
import { type LossSettings, poseProblem } from './problem.ts';
import { ROUNDING_WORK, type Solving, solveProblem } from './solve.ts';
import { collectHeadStatistics } from './statistics.ts';
import { CLIPPING_TRIALS, fitSteps, type Steps } from './z-fold.ts';

/** Plain JSON. */
export interface Sequence {
  readonly model: Ref<Model>;
  readonly data: Dataset;
  readonly rows: number;
  readonly layers: readonly LayerSetting[];
  /** The report's section. */
  readonly section: string;
  readonly attention: boolean;
  /** Of Z-Fold; at 0 the columns get no factors. */
  readonly rounds: number;
  readonly lossSettings: LossSettings;
  readonly solving: Solving;
}

/** Z-Fold usually stops after about this many rounds. */
const USUAL_ROUNDS = 5;

type Size = Pick<Layer, 'channels' | 'fanIn'>;

export function searchWork({ channels, fanIn }: Size, rounds: number): number {
  return (1 + Math.min(rounds, USUAL_ROUNDS)) * CLIPPING_TRIALS * channels * fanIn * (fanIn + 20);
}

export function solvingWork({ channels, fanIn }: Size, iterations: number): number {
  return (
    (SCALAR_WORK * fanIn * fanIn * (fanIn / 3 + channels)) / 2 +
    iterations * channels * fanIn * (fanIn + ROUNDING_WORK)
  );
}

interface FoldParams {
  readonly model: Ref<Model>;
  readonly folds: readonly { readonly fold: Ref<Fold>; readonly steps: Ref<Steps> }[];
}

const foldAll: Task<FoldParams, Model> = {
  kind: 'aespa.fold',
  async step(params, { store }) {
    let model = await store.load(params.model);
    for (const { fold, steps } of params.folds) {
      const { factors } = await store.load(steps);
      if (factors.some((factor) => factor !== 1)) model = foldFactors(model, await store.load(fold), factors);
    }
    return { result: model };
  },
};

/** Plans the units in order, each on its quantized predecessors' outputs, and their layers side by side. */
export const quantizeInSequence: Task<Sequence, Model> = {
  kind: 'aespa',
  async step({ data, rows, section, lossSettings, solving, rounds, ...params }, { store }) {
    const model = await store.load(params.model);
    requireUnquantized(model, section);
    const units = sharedInputUnitsOf(model);
    if (units.length === 0) return { result: model };
    const graph = staticGraphOf(model);
    const widths = new Map(params.layers.map(({ name, weightBits }) => [name, weightBits]));
    const bitsOf = ({ name }: Layer): number => widths.get(name) ?? 32;
    const plan = new Plan();
    const walk = await Walk.through(plan, store, model, units, { data, rows });
    const results: Ref<LayerResult>[] = [];
    const folds: FoldParams['folds'][number][] = [];

    for (const stop of walk.stops) {
      const unit = stop.unit;
      const layers = layersOf(unit.graph).filter((layer) => bitsOf(layer) < 32);
      const solved = layers.filter(hasGram);
      const found: Ref<LayerResult>[] = [];
      for (const layer of layers)
        if (!hasGram(layer)) found.push(await planRoundAlone(plan, store, layer, bitsOf(layer)));

      const heads = (params.attention ? attentionsOf(unit.graph) : []).map((attention) =>
        plan.add(
          collectHeadStatistics,
          { ...stop.params, cache: walk.cache, attention },
          {
            label: `Sum the heads of ${attention.queries.layer}`,
            work:
              10 *
              walk.rows *
              (params.layers.find(({ name }) => name === attention.queries.layer)?.work ?? 0),
          },
        ),
      );
      const foldable = rounds > 0 && solved.some((layer) => bitsOf(layer) < 8);
      const fold = foldable ? foldFor(model, graph, solved) : undefined;

      // Layers that share their columns' factors are fitted together.
      for (const members of fold ? [solved] : solved.map((layer) => [layer])) {
        const problems = [];
        for (const layer of members) {
          const own = {
            layer: await store.save(layer),
            bits: bitsOf(layer),
            gram: await walk.gram(stop, layer),
          };
          const cost = { label: `Set the loss of ${layer.name}`, work: solvingWork(layer, 0) };
          problems.push(plan.add(poseProblem, { ...lossSettings, ...own, heads }, cost));
        }
        const ties = fold && (await store.save(fold.ties));
        const work = members.reduce((sum, layer) => sum + searchWork(layer, fold ? rounds : 0), 0);
        const steps = plan.add(
          fitSteps,
          { problems, ties, rounds },
          { label: `Fit the steps of ${members[0].name}`, work },
        );
        if (fold) folds.push({ fold: await store.save(fold), steps });
        for (const [index, layer] of members.entries()) {
          const iterations = bitsOf(layer) < 8 ? solving.iterations : 0;
          const own = { problem: problems[index], steps, index, solving: { ...solving, iterations } };
          found.push(
            plan.add(solveProblem, own, {
              label: `Quantize ${layer.name}`,
              work: solvingWork(layer, iterations),
            }),
          );
        }
      }
      walk.pass(stop, found);
      results.push(...found);
    }

    const merged = plan.add(
      mergeResults,
      { model: params.model, results, section },
      { label: 'Join layers', work: 0 },
    );
    return {
      subtasks: plan.finish(plan.add(foldAll, { model: merged, folds }, { label: 'Fold factors', work: 0 })),
    };
  },
};

export const LAYER_ORDER_TASKS: readonly AnyTask[] = [
  ...WALK_TASKS,
  roundAlone,
  quantizeInSequence,
  collectHeadStatistics,
  poseProblem,
  fitSteps,
  solveProblem,
  foldAll,
];
