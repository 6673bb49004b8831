import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { layersOf } from '../../graph/layer.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { broadcastStrides } from '../../ops/strided.ts';
import { type Cache, feedChunks, loadChunks } from '../../reconstruction/cache.ts';
import type { Unit } from '../../reconstruction/units.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { offsetsOf } from '../../tensor/indices.ts';
import type { Attention, AttentionOperand } from './attention.ts';
import { HeadMoments } from './head-moments.ts';
import { type AttentionHead, headsOf, rotateBack } from './heads.ts';

/** The loss of one head's rows ΔW of a projection: tr(left · ΔW · moments · ΔWᵀ), summed over the tokens. */
export interface HeadStatistics {
  readonly layer: string;
  readonly role: 'query' | 'key' | 'value';
  readonly first: number;
  readonly count: number;
  /** `[fanIn + 1, fanIn + 1]`: the last row holds the sums of the inputs, and then their number. */
  readonly moments: Float32Array;
  /** KᵀK for a query and QᵀQ for a key; the identity when absent. */
  readonly left?: Float32Array;
}

function statisticsOf(graph: StaticGraph, attention: Attention, sums: HeadMoments): HeadStatistics[] {
  const { queries, keys, values, scores, probabilities } = attention;
  const leading = (value: string): readonly number[] => shapeOf(graph, value).slice(0, -2);
  // Several query heads may share one of keys or values, by broadcasting or by copies.
  const sharing = ({ value }: AttentionOperand, product: string): Int32Array =>
    offsetsOf(leading(product), broadcastStrides(leading(value), leading(product)));
  const headsFor = (operand: AttentionOperand): AttentionHead[] => {
    const layer = required(
      layersOf(graph).find(({ name }) => name === operand.layer),
      `layer ${operand.layer}`,
    );
    return headsOf(graph, layer, operand.value, operand === keys) ?? [];
  };

  const found = new Map<string, HeadStatistics>();
  const merge = (next: HeadStatistics): void => {
    const key = JSON.stringify([next.layer, next.role, next.first, next.count]);
    const earlier = found.get(key);
    const summed = next.left ? 'left' : 'moments';
    const sum = next[summed]?.map((value, i) => value + (earlier?.[summed]?.[i] ?? 0));
    found.set(key, { ...next, [summed]: sum });
  };
  const input = sums.input.values.slice();
  for (const [role, own, other, moments] of [
    ['query', queries, keys, sums.keys],
    ['key', keys, queries, sums.queries],
  ] as const) {
    const [heads, partners] = [headsFor(own), sharing(other, scores)];
    for (const [index, at] of heads.length > 0 ? sharing(own, scores).entries() : []) {
      const { first, responses } = heads[at];
      const left = rotateBack(heads[at], moments[partners[index]].values, sums.width);
      merge({ layer: own.layer, role, first, count: responses.length, moments: input, left });
    }
  }
  const heads = headsFor(values);
  for (const [index, at] of heads.length > 0 ? sharing(values, probabilities).entries() : []) {
    const { first, responses } = heads[at];
    const moments = sums.mixed[index].values;
    merge({ layer: values.layer, role: 'value', first, count: responses.length, moments });
  }
  return [...found.values()];
}

interface Params {
  readonly unit: Ref<Unit>;
  readonly cache: Ref<Cache>;
  readonly chunks: number;
  readonly chunkRows: number;
  readonly attention: Attention;
}

/** Runs one attention, with float projections, on what its quantized predecessors give it. */
export const collectHeadStatistics: Task<Params, HeadStatistics[], { done: number; sums: Float32Array }> = {
  kind: 'aespa.statistics',
  async step({ attention, chunks, chunkRows, ...refs }, { store, budget, cached }, state) {
    const { unit, cache, moments } = await cached('moments', async () => {
      const unit = await store.load(refs.unit);
      const moments = new HeadMoments(unit.graph, unit.inputs, layersOf(unit.graph)[0].input, attention);
      return { unit, cache: await store.load(refs.cache), moments };
    });
    let done = state?.done ?? 0;
    if (state) moments.sums.values.set(state.sums);
    else moments.sums.clear();
    for (
      const last = Math.min(chunks, done + Math.ceil(budget / (chunkRows * moments.work)));
      done < last;
      done++
    ) {
      const loaded = await loadChunks(store, cache, unit.inputs, done);
      const [{ count }] = loaded.values();
      for (let row = 0; row < count; row++) {
        feedChunks(moments.network, loaded, row, 1);
        moments.add();
      }
    }
    if (done === chunks) return { result: statisticsOf(unit.graph, attention, moments) };
    return { checkpoint: { done, sums: moments.sums.values.slice() }, progress: { fraction: done / chunks } };
  },
};
