import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { type Layer, layersOf, withLayers } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { keepOnly } from '../../graph/wiring.ts';
import type { QuantizedWeights } from '../../grids/grid.ts';
import { dequantize } from '../../grids/weights.ts';
import type { LayerResult } from '../../passes/per-layer.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { AnyTask, Task } from '../../tasks/task.ts';
import { floatTensor, sizeOf } from '../../tensor/tensor.ts';
import { advanceCache, cacheInputs } from '../advance.ts';
import type { Cache, Chunking } from '../cache.ts';
import { collectGram, type Gram, gramWidth } from '../gram.ts';
import type { Piece } from '../pieces.ts';
import { chunkingFor } from '../reconstruct.ts';

export interface Compressed extends LayerResult {
  readonly weights: QuantizedWeights;
  /** What each column of `weights` stands to be multiplied by, until that is folded into its input. */
  readonly columnFactors?: Float32Array;
}

const applyResults: Task<{ piece: Ref<Piece>; results: readonly Ref<Compressed>[] }, Piece> = {
  kind: 'sequential.apply',
  async step(params, { store }) {
    const piece = await store.load(params.piece);
    const results = await Promise.all(params.results.map((result) => store.load(result)));
    const layers = layersOf(piece.graph).map((layer) => {
      const result = results.find(({ name }) => name === layer.name);
      if (!result) return layer;
      const { weights, columnFactors, bias = layer.bias } = result;
      const values = dequantize(weights).map((value, i) => value * (columnFactors?.[i % layer.fanIn] ?? 1));
      return { ...layer, bias, weight: floatTensor(layer.weight.shape, values) };
    });
    return { result: { ...piece, graph: withLayers(piece.graph, layers) } };
  },
};

export const WALK_TASKS: readonly AnyTask[] = [cacheInputs, advanceCache, collectGram, applyResults];

/** Plans the passage of some rows through a model's groups, in float and as compressed so far. */
export class Walk {
  readonly rows: number;
  readonly chunking: Chunking;
  /** What the compressed groups have made of the rows. */
  cache: Ref<Cache>;
  #floats: Ref<Cache>;
  #group?: Piece;
  readonly #plan: Plan;
  readonly #store: Store;

  constructor(plan: Plan, store: Store, model: Model, groups: readonly Piece[], data: Dataset, rows: number) {
    this.#plan = plan;
    this.#store = store;
    this.chunking = chunkingFor(groups, { data, rows });
    this.rows = Math.min(data.count, this.chunking.chunks * this.chunking.chunkRows);
    const inputs = groups[0].graph.inputs.map(({ name }, i) => ({
      name,
      size: sizeOf(model.signature.inputs[i].rowShape),
    }));
    const cost = { label: 'Read rows', work: this.rows * data.width };
    this.cache = plan.add(cacheInputs, { ...this.chunking, data, inputs }, cost);
    this.#floats = this.cache;
  }

  /** Moves on to the next group, and runs it in float. */
  async enter(group: Piece): Promise<void> {
    this.#group = group;
    const live = [...group.live, ...layersOf(group.graph).map((layer) => layer.output)];
    this.#floats = this.#advance(await this.#store.save({ ...group, live }), this.#floats, false);
  }

  /** Of one of the group's layers: its compressed inputs against its float outputs. */
  async gram(layer: Layer): Promise<Ref<Gram>> {
    const group = required(this.#group, 'group');
    const own = { ...group, graph: keepOnly(group.graph, [layer.output]), target: layer.output };
    const piece = await this.#store.save<Piece>({ ...own, layers: [layer.name] });
    const positions = sizeOf(shapeOf(group.graph, layer.output)) / layer.channels;
    return this.#plan.add(
      collectGram,
      { ...this.chunking, piece, inputs: this.cache, targets: this.#floats, floatInputs: false },
      { label: `Sum the inputs of ${layer.name}`, work: this.rows * positions * gramWidth(layer) ** 2 },
    );
  }

  /** Runs the group with what was found for its layers. */
  async leave(results: readonly Ref<Compressed>[]): Promise<void> {
    const group = required(this.#group, 'group');
    const params = { piece: await this.#store.save(group), results };
    const piece = this.#plan.add(applyResults, params, { label: `Apply ${group.layers[0]}`, work: 0 });
    this.cache = this.#advance(piece, this.cache, true);
  }

  #advance(piece: Ref<Piece>, cache: Ref<Cache>, quantized: boolean): Ref<Cache> {
    const { graph, layers } = required(this.#group, 'group');
    const rowWork = layersOf(graph).reduce(
      (sum, { fanIn, output }) => sum + fanIn * sizeOf(shapeOf(graph, output)),
      0,
    );
    return this.#plan.add(
      advanceCache,
      { ...this.chunking, piece, cache, quantized },
      { label: `Run ${layers[0]} ${quantized ? 'quantized' : 'in float'}`, work: this.rows * rowWork },
    );
  }
}
