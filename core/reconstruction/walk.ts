import type { Dataset } from '../data/rows.ts';
import { shapeOf } from '../graph/call.ts';
import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { keepOnly } from '../graph/wiring.ts';
import type { ShardResult } from '../passes/merge.ts';
import type { Ref, Store } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import type { AnyTask } from '../tasks/task.ts';
import { clamp } from '../tensor/scalar.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { advanceCache, cacheInputs } from './advance.ts';
import { type Cache, type Chunking, cachedBytes } from './cache.ts';
import { collectGram, type Gram, gramWidth } from './gram.ts';
import { layerWork, type Unit } from './units.ts';

/** Floats of the widest value in one chunk. */
const CHUNK_FLOATS = 2 ** 19;
/** Fewer rows are used when their cached activations would pass this. */
const CACHE_BYTES = 1 << 30;

export const WALK_TASKS: readonly AnyTask[] = [cacheInputs, advanceCache, collectGram];

function chunkingFor(units: readonly Unit[], data: Dataset, rows: number): Chunking {
  const sizes = new Map([['', data.width]]);
  for (const { graph, inputs, target } of units) {
    for (const value of [...inputs, target]) sizes.set(value, sizeOf(shapeOf(graph, value)));
  }
  const rowBytes = [...sizes.values()].reduce((sum, size) => sum + 2 * cachedBytes(size), 0);
  const used = Math.min(rows, data.count, Math.ceil(CACHE_BYTES / rowBytes));
  const chunkRows = clamp(Math.floor(CHUNK_FLOATS / Math.max(...sizes.values())), 1, used);
  return { chunks: Math.ceil(used / chunkRows), chunkRows };
}

/** A unit on a walk. */
export interface Stop {
  readonly unit: Unit;
  readonly params: Chunking & { readonly unit: Ref<Unit> };
  readonly name: string;
  /** Multiply-adds for one row. */
  readonly rowWork: number;
  /** The float model's values before the unit, and after it. */
  readonly floatInputs: Ref<Cache>;
  readonly targets: Ref<Cache>;
}

/** Plans the passage of calibration rows through a model, unit by unit: in float, and as quantized so far. */
export class Walk {
  readonly rows: number;
  readonly stops: Stop[] = [];
  /** What the units passed so far have made of the rows. */
  cache: Ref<Cache>;
  readonly #plan: Plan;
  readonly #store: Store;

  private constructor(plan: Plan, store: Store, rows: number, cache: Ref<Cache>) {
    this.#plan = plan;
    this.#store = store;
    this.rows = rows;
    this.cache = cache;
  }

  static async through(
    plan: Plan,
    store: Store,
    { signature }: Model,
    units: readonly Unit[],
    { data, rows: wanted }: { readonly data: Dataset; readonly rows: number },
  ): Promise<Walk> {
    const chunking = chunkingFor(units, data, wanted);
    const rows = Math.min(data.count, chunking.chunks * chunking.chunkRows);
    const inputs = units[0].graph.inputs.map(({ name }, i) => ({
      name,
      size: sizeOf(signature.inputs[i].rowShape),
    }));
    const reading = { label: 'Read rows', work: rows * data.width };
    const walk = new Walk(plan, store, rows, plan.add(cacheInputs, { ...chunking, data, inputs }, reading));
    for (const unit of units) {
      const name = [...new Set([unit.layers[0], unit.layers.at(-1)])].join(' to ');
      const rowWork = layersOf(unit.graph).reduce((sum, layer) => sum + layerWork(unit, layer), 0);
      const params = { ...chunking, unit: await store.save(unit) };
      const floatInputs = walk.stops.at(-1)?.targets ?? walk.cache;
      const cost = { label: `Run ${name} in float`, work: rows * rowWork };
      const targets = plan.add(advanceCache, { ...params, cache: floatInputs }, cost);
      walk.stops.push({ unit, params, name, rowWork, floatInputs, targets });
    }
    return walk;
  }

  /** Of one layer at the next stop: its inputs, quantized unless `floatInputs`, against its float outputs. */
  async gram(stop: Stop, layer: Layer, floatInputs = false): Promise<Ref<Gram>> {
    const { unit: whole, params, targets } = stop;
    const graph = keepOnly(whole.graph, [layer.output]);
    const unit = await this.#store.save<Unit>({
      ...whole,
      graph,
      target: layer.output,
      layers: [layer.name],
    });
    const positions = sizeOf(shapeOf(graph, layer.output)) / layer.channels;
    return this.#plan.add(
      collectGram,
      { ...params, unit, inputs: floatInputs ? stop.floatInputs : this.cache, targets, floatInputs },
      { label: `Sum the inputs of ${layer.name}`, work: this.rows * positions * gramWidth(layer) ** 2 },
    );
  }

  /** Runs the next stop with what was found for it. */
  pass({ params, name, rowWork }: Stop, results: readonly Ref<ShardResult>[]): void {
    const cost = { label: `Run ${name} quantized`, work: this.rows * rowWork };
    this.cache = this.#plan.add(advanceCache, { ...params, cache: this.cache, results }, cost);
  }
}
