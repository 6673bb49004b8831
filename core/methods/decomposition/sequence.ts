import { requireUnquantized } from '../../calibration/source.ts';
import { sliceDataset } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { layersOf } from '../../graph/layer.ts';
import { type Model, withFindings, withWarnings } from '../../graph/model.ts';
import { type LayerResult, mergeResults } from '../../passes/merge.ts';
import { type Gram, gramWidth } from '../../reconstruction/gram.ts';
import { planRoundAlone } from '../../reconstruction/round-alone.ts';
import { hasGram, sharedInputUnitsOf } from '../../reconstruction/shared-inputs.ts';
import { layerWork } from '../../reconstruction/units.ts';
import { Walk } from '../../reconstruction/walk.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { tileFor } from './components.ts';
import { fineTuneFactors, type Tuning } from './fine-tune.ts';
import { type Fitting, fitFactors } from './fit.ts';

interface Params extends Pick<RungJob, 'layers' | 'rowWork'> {
  readonly model: Ref<Model>;
  readonly data: Dataset;
  readonly rows: number;
  readonly tile?: number;
  /** As a share of the tile's length. */
  readonly rank: number;
  readonly fitting: Fitting;
  readonly tuning: Tuning;
}

const HELD_OUT_SHARE = 1 / 8;
const WIDEST_FACTOR = 8;

/** Reports how much rebuilding the weights adds to one row's work (§3.3). */
export const reportOverhead: Task<{ model: Ref<Model>; products: number }, Model> = {
  kind: 'decomposition.overhead',
  async step(params, { store }) {
    const model = await store.load(params.model);
    const factored = [...model.weights.values()].filter((weights) => weights.kind === 'factored');
    const products = factored.reduce((sum, { rank, length }) => sum + rank * length, 0);
    const warning =
      'No layer was decomposed: factors suit only inner layers, at up to 8 bits, that they make smaller.';
    const finding = { layers: factored.length, products, shareOfOneRow: products / params.products };
    return {
      result: withWarnings(withFindings(model, 'rebuilding', finding), factored.length > 0 ? [] : [warning]),
    };
  },
};

/** Plans the layers in order, each on its compressed predecessors' outputs, and then the fine-tuning. */
export const decomposeInSequence: Task<Params, Model> = {
  kind: 'decomposition',
  async step({ data, fitting, tuning, ...params }, { store }) {
    const model = await store.load(params.model);
    requireUnquantized(model, 'sparse-decomposition');
    const units = sharedInputUnitsOf(model);
    if (units.length === 0) return { result: model };
    const all = units.flatMap(({ layers }) => layers);
    const plan = new Plan();
    const kept = Math.max(1, Math.floor(data.count * (1 - HELD_OUT_SHARE)));
    const aside = Math.ceil(params.rows * HELD_OUT_SHARE);
    const parts = [
      { data: sliceDataset(data, 0, kept), rows: Math.max(1, params.rows - aside) },
      { data: sliceDataset(data, Math.min(kept, data.count - 1), data.count), rows: aside },
    ];
    const walks: Walk[] = [];
    for (const part of parts) walks.push(await Walk.through(plan, store, model, units, part));

    const fitted: Ref<LayerResult>[] = [];
    let products = 0;
    for (const [index, unit] of units.entries()) {
      const first = fitted.length;
      for (const layer of layersOf(unit.graph)) {
        products += layerWork(unit, layer);
        const bits = params.layers.find(({ name }) => name === layer.name)?.weightBits ?? 32;
        if (bits === 32) continue;
        const tile = params.tile ?? tileFor(layer);
        const isOuter = layer.name === all[0] || layer.name === all.at(-1);
        if (isOuter || bits > WIDEST_FACTOR || !hasGram(layer) || tile * tile >= layer.weight.data.length) {
          fitted.push(await planRoundAlone(plan, store, layer, bits));
          continue;
        }
        const rank = Math.max(1, Math.round(params.rank * tile));
        const gramOf = (walk: Walk): Promise<Ref<Gram>> => walk.gram(walk.stops[index], layer);
        const [gram, heldOut] = [await gramOf(walks[0]), await gramOf(walks[1])];
        const cost = {
          label: `Decompose ${layer.name}`,
          work: fitting.iterations * layer.channels * gramWidth(layer) ** 2,
        };
        fitted.push(
          plan.add(
            fitFactors,
            { layer: await store.save(layer), bits, tile, rank, gram, heldOut, fitting },
            cost,
          ),
        );
      }
      for (const walk of walks) walk.pass(walk.stops[index], fitted.slice(first));
    }

    const joining = { model: params.model, results: fitted, section: 'decomposition' };
    let result = plan.add(mergeResults, joining, { label: 'Join layers', work: 0 });
    if (tuning.iterations > 0) {
      const cost = {
        label: 'Fine-tune the factors',
        work: 4 * tuning.iterations * tuning.batch * params.rowWork,
      };
      result = plan.add(fineTuneFactors, { float: params.model, model: result, data, tuning }, cost);
    }
    return {
      subtasks: plan.finish(
        plan.add(reportOverhead, { model: result, products }, { label: 'Count the overhead', work: 0 }),
      ),
    };
  },
};
