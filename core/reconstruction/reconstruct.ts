import type { Dataset } from '../data/rows.ts';
import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { mergeResults, type UnitResult } from '../passes/merge.ts';
import type { RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import { Plan } from '../tasks/plan.ts';
import type { AnyTask, Task } from '../tasks/task.ts';
import { collectFisher } from './fisher.ts';
import { gramWidth, WIDEST_GRAM } from './gram.ts';
import { learnUnit, type UnitParams } from './learn-unit.ts';
import { type Learning, learnableLayers } from './objective.ts';
import type { UnitSize } from './partition.ts';
import { layerWork, type Unit, unitsOf } from './units.ts';
import { WALK_TASKS, Walk } from './walk.ts';

/** Reconstruction, unit by unit, of a model that is already rounded to nearest. */
export interface Reconstruction extends Pick<RungJob, 'decision'> {
  readonly model: Ref<Model>;
  readonly data: Dataset;
  /** The report's section. */
  readonly section: string;
  readonly layers: readonly string[];
  readonly unit: UnitSize;
  /** Compares a layer's own output, before its activation function. */
  readonly linear?: boolean;
  readonly fisher?: boolean;
  /** Feeds every unit float inputs, so that none waits for another. */
  readonly parallel: boolean;
  readonly rows: number;
  readonly learning: Learning;
}

/** An iteration in the Gram form may always cost this much; more only if a batch would too. */
const GRAM_WORK = 5e7;

/** The Gram form is exact when the target is linear in the weights and all its elements count alike. */
function suitsGram(unit: Unit, [layer]: readonly Layer[], { fisher, learning }: Reconstruction): boolean {
  const linear =
    unit.layers.length === 1 && unit.target === layer.output && !unit.activations.has(layer.output);
  const affordable = Math.max(GRAM_WORK, 2 * learning.batch * layerWork(unit, layer));
  const fits = gramWidth(layer) <= WIDEST_GRAM && layer.channels * gramWidth(layer) ** 2 <= affordable;
  return linear && !fisher && layer.groups === 1 && fits;
}

async function planUnit(
  plan: Plan,
  walk: Walk,
  index: number,
  settings: Reconstruction,
): Promise<Ref<UnitResult>[]> {
  const rest = walk.stops.slice(index);
  const [{ unit, params, name, rowWork, targets }] = rest;
  const { model, learning, decision, parallel: floatInputs } = settings;
  const layers = learnableLayers(unit, settings.layers);
  if (layers.length === 0) return [];
  const inputs = floatInputs ? rest[0].floatInputs : walk.cache;
  let source: UnitParams['source'] = { inputs, targets, floatInputs };
  let work = (layers.length > 1 ? 3 : 2) * learning.batch * rowWork;
  if (suitsGram(unit, layers, settings)) {
    source = { gram: await walk.gram(rest[0], layers[0], floatInputs) };
    work = layers[0].channels * gramWidth(layers[0]) ** 2;
  } else if (settings.fisher) {
    const weighing = {
      ...params,
      model,
      inputs,
      floatInputs,
      logits: rest[rest.length - 1].targets,
      decision,
    };
    const passes = 2 * walk.rows * rest.reduce((sum, stop) => sum + stop.rowWork, 0);
    const cost = { label: `Weigh the outputs of ${name}`, work: passes };
    source = { ...source, weights: plan.add(collectFisher, weighing, cost) };
  }
  const cost = { label: `Reconstruct ${name}`, work: learning.iterations * work };
  return [
    plan.add(learnUnit, { ...params, layers: layers.map((layer) => layer.name), learning, source }, cost),
  ];
}

/** Plans one task for each unit, along a walk through the model. */
export const reconstruct: Task<Reconstruction, Model> = {
  kind: 'reconstruction',
  async step(settings, { store }) {
    const { learning, parallel, unit: size, section } = settings;
    const model = await store.load(settings.model);
    const units = unitsOf(model, size).map((unit) =>
      settings.linear ? { ...unit, target: layersOf(unit.graph)[0].output } : unit,
    );
    if (units.length === 0) return { result: model };
    const plan = new Plan();
    const walk = await Walk.through(plan, store, model, units, settings);
    const results: Ref<UnitResult>[] = [];
    for (const [index, stop] of walk.stops.entries()) {
      const learned = await planUnit(plan, walk, index, settings);
      walk.pass(stop, learned);
      results.push(...learned);
    }

    const { iterations, batch } = learning;
    const summary = {
      unit: size,
      order: parallel ? 'parallel' : 'sequential',
      rows: walk.rows,
      iterations,
      batch,
    };
    const params = { model: settings.model, results, section, summary };
    return { subtasks: plan.finish(plan.add(mergeResults, params, { label: 'Join units', work: 0 })) };
  },
};

export const RECONSTRUCTION_TASKS: readonly AnyTask[] = [
  ...WALK_TASKS,
  reconstruct,
  collectFisher,
  learnUnit,
];
