import type { Dataset } from '../data/rows.ts';
import { shapeOf } from '../graph/call.ts';
import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import type { RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import { Plan } from '../tasks/plan.ts';
import type { AnyTask, Task } from '../tasks/task.ts';
import { clamp } from '../tensor/scalar.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { advanceCache, cacheInputs } from './advance.ts';
import { type Cache, type Chunking, cachedBytes } from './cache.ts';
import { collectFisher } from './fisher.ts';
import { collectGram, gramWidth } from './gram.ts';
import { learnUnit, type UnitParams } from './learn-unit.ts';
import { joinLearned, type Learned } from './learned.ts';
import { type Learning, learnableLayers } from './objective.ts';
import { type Piece, piecesOf } from './pieces.ts';
import type { UnitSize } from './units.ts';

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

/** Floats of the widest value in one chunk. */
const CHUNK_FLOATS = 2 ** 19;
/** Fewer rows are used when their cached activations would pass this. */
const CACHE_BYTES = 1 << 30;
export const WIDEST_GRAM = 1536;
/** An iteration in the Gram form may always cost this much; more only if a batch would too. */
const GRAM_WORK = 5e7;

function workOf(piece: Piece, { output, fanIn }: Layer): number {
  return sizeOf(shapeOf(piece.graph, output)) * fanIn;
}

/** The Gram form is exact when the target is linear in the weights and all its elements count alike. */
function suitsGram(piece: Piece, [layer]: readonly Layer[], { fisher, learning }: Reconstruction): boolean {
  const linear =
    piece.layers.length === 1 && piece.target === layer.output && !piece.activations.has(layer.output);
  const affordable = Math.max(GRAM_WORK, 2 * learning.batch * workOf(piece, layer));
  const fits = gramWidth(layer) <= WIDEST_GRAM && layer.channels * gramWidth(layer) ** 2 <= affordable;
  return linear && !fisher && layer.groups === 1 && fits;
}

export function chunkingFor(
  pieces: readonly Piece[],
  { data, rows }: Pick<Reconstruction, 'data' | 'rows'>,
): Chunking {
  const sizes = new Map([['', data.width]]);
  for (const { graph, inputs, target } of pieces) {
    for (const value of [...inputs, target]) sizes.set(value, sizeOf(shapeOf(graph, value)));
  }
  const rowBytes = [...sizes.values()].reduce((sum, size) => sum + 2 * cachedBytes(size), 0);
  const used = Math.min(rows, data.count, Math.ceil(CACHE_BYTES / rowBytes));
  const chunkRows = clamp(Math.floor(CHUNK_FLOATS / Math.max(...sizes.values())), 1, used);
  return { chunks: Math.ceil(used / chunkRows), chunkRows };
}

/** A stored piece, with what its tasks are labelled and costed by. */
interface Planned {
  readonly piece: Piece;
  readonly params: Chunking & { readonly piece: Ref<Piece> };
  readonly name: string;
  readonly rowWork: number;
  /** Of one forward pass over the cached rows. */
  readonly passWork: number;
}

interface Caches {
  readonly inputs: Ref<Cache>;
  readonly targets: Ref<Cache>;
  readonly logits: Ref<Cache>;
}

/** `rest` is the unit to learn and all that follow it. */
function planUnit(
  plan: Plan,
  rest: readonly Planned[],
  { logits, ...caches }: Caches,
  settings: Reconstruction,
): Ref<Learned> | undefined {
  const [{ piece, params, name, rowWork, passWork }] = rest;
  const { model, learning, decision, parallel: floatInputs } = settings;
  const layers = learnableLayers(piece, settings.layers);
  if (layers.length === 0) return undefined;
  let source: UnitParams['source'] = { ...caches, floatInputs };
  let work = (layers.length > 1 ? 3 : 2) * learning.batch * rowWork;
  if (suitsGram(piece, layers, settings)) {
    const [[{ channels, fanIn }], entries] = [layers, gramWidth(layers[0]) ** 2];
    const cost = { label: `Sum the inputs of ${name}`, work: (passWork * entries) / (channels * fanIn) };
    source = { gram: plan.add(collectGram, { ...params, ...source }, cost) };
    work = channels * entries;
  } else if (settings.fisher) {
    const weighing = { ...params, model, inputs: caches.inputs, floatInputs, logits, decision };
    const passes = 2 * rest.reduce((sum, unit) => sum + unit.passWork, 0);
    const weights = plan.add(collectFisher, weighing, {
      label: `Weigh the outputs of ${name}`,
      work: passes,
    });
    source = { ...source, weights };
  }
  const cost = { label: `Reconstruct ${name}`, work: learning.iterations * work };
  return plan.add(
    learnUnit,
    { ...params, layers: layers.map((layer) => layer.name), learning, source },
    cost,
  );
}

/** Plans one task for each unit, between the tasks that carry the two caches from unit to unit. */
export const reconstruct: Task<Reconstruction, Model> = {
  kind: 'reconstruction',
  async step(settings, { store }) {
    const { data, learning, parallel } = settings;
    const model = await store.load(settings.model);
    const pieces = piecesOf(model, settings.unit).map((piece) =>
      settings.linear ? { ...piece, target: layersOf(piece.graph)[0].output } : piece,
    );
    if (pieces.length === 0) return { result: model };
    const chunking = chunkingFor(pieces, settings);
    const rows = Math.min(data.count, chunking.chunks * chunking.chunkRows);
    const units: Planned[] = [];
    for (const piece of pieces) {
      const name = [...new Set([piece.layers[0], piece.layers.at(-1)])].join(' to ');
      const rowWork = layersOf(piece.graph).reduce((sum, layer) => sum + workOf(piece, layer), 0);
      const params = { ...chunking, piece: await store.save(piece) };
      units.push({ piece, params, name, rowWork, passWork: rows * rowWork });
    }

    const plan = new Plan();
    const inputs = pieces[0].graph.inputs.map(({ name }, i) => ({
      name,
      size: sizeOf(model.signature.inputs[i].rowShape),
    }));
    const floats = [
      plan.add(cacheInputs, { ...chunking, data, inputs }, { label: 'Read rows', work: rows * data.width }),
    ];
    for (const [i, { params, name, passWork }] of units.entries()) {
      const cost = { label: `Run ${name} in float`, work: passWork };
      floats.push(plan.add(advanceCache, { ...params, cache: floats[i], quantized: false }, cost));
    }
    const results: Ref<Learned>[] = [];
    let [cache] = floats;
    for (const [i, { params, name, passWork }] of units.entries()) {
      const caches = {
        inputs: parallel ? floats[i] : cache,
        targets: floats[i + 1],
        logits: floats[units.length],
      };
      const learned = planUnit(plan, units.slice(i), caches, settings);
      if (learned) results.push(learned);
      const cost = { label: `Run ${name} quantized`, work: passWork };
      cache = plan.add(advanceCache, { ...params, cache, quantized: true, learned }, cost);
    }

    const { iterations, batch } = learning;
    const summary = {
      unit: settings.unit,
      order: parallel ? 'parallel' : 'sequential',
      rows,
      iterations,
      batch,
    };
    const params = { model: settings.model, results, section: settings.section, summary };
    return { subtasks: plan.finish(plan.add(joinLearned, params, { label: 'Join units', work: 0 })) };
  },
};

export const RECONSTRUCTION_TASKS: readonly AnyTask[] = [
  reconstruct,
  cacheInputs,
  advanceCache,
  collectGram,
  collectFisher,
  learnUnit,
  joinLearned,
];
