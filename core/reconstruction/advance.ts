import { loadRows } from '../data/dataset.ts';
import type { Dataset } from '../data/rows.ts';
import { typeOf } from '../graph/call.ts';
import type { Grid } from '../grids/grid.ts';
import { layerResultsOf, type ShardResult, withResults } from '../passes/merge.ts';
import { Network } from '../runtime/gradients/network.ts';
import { quantizersFor } from '../runtime/gradients/quantizers.ts';
import { Workspace } from '../runtime/gradients/workspace.ts';
import type { Ref } from '../store/store.ts';
import { SCALAR_WORK, type Task } from '../tasks/task.ts';
import { isFloat } from '../tensor/tensor.ts';
import { withDequantized } from '../training/simulated.ts';
import {
  type Cache,
  type CachedChunk,
  type Caching,
  type Chunking,
  cacheStep,
  feedChunks,
  loadChunks,
  packChunk,
} from './cache.ts';
import type { Unit } from './units.ts';

interface InputParams extends Chunking {
  readonly data: Dataset;
  readonly inputs: readonly { readonly name: string; readonly size: number }[];
}

/** Cuts evenly spread calibration rows into the first cache. */
export const cacheInputs: Task<InputParams, Cache, Caching> = {
  kind: 'reconstruction.inputs',
  step: ({ data, inputs, chunks, chunkRows }, context, state) =>
    cacheStep(
      context,
      state,
      { chunks, work: 10 * SCALAR_WORK * chunkRows * data.width },
      async (index, store) => {
        const start = index * Math.max(chunkRows, Math.floor(data.count / chunks));
        const { count, values } = await loadRows(store, data, start, chunkRows);
        let offset = 0;
        return inputs.map(({ name, size }) => {
          const own = new Float32Array(count * size);
          for (let row = 0, at = offset; row < count; row++, at += data.width)
            own.set(values.subarray(at, at + size), row * size);
          offset += size;
          return [name, { count, values: own }];
        });
      },
    ),
};

/** A unit's grids. Those of its inputs apply only where the cache has not been through them. */
export function gridsOf(unit: Unit, floatInputs: boolean): Map<string, Grid> {
  const isRounded = (value: string): boolean =>
    !floatInputs && unit.inputs.includes(value) && !unit.graph.inputs.some(({ name }) => name === value);
  return new Map([...unit.activations].filter(([value]) => !isRounded(value)));
}

interface AdvanceParams extends Chunking {
  readonly unit: Ref<Unit>;
  readonly cache: Ref<Cache>;
  /** What was found for the unit. Left out, the float model runs, and its targets are kept too. */
  readonly results?: readonly Ref<ShardResult>[];
}

/** Runs a unit over a cache, giving the cache that the next unit reads. */
export const advanceCache: Task<AdvanceParams, Cache, Caching> = {
  kind: 'reconstruction.advance',
  async step(params, context, state) {
    const { store } = context;
    const { network, inputs, cache, rows, carried } = await context.cached('network', async () => {
      const results = params.results && (await Promise.all(params.results.map((ref) => store.load(ref))));
      const unit = withResults(await store.load(params.unit), results ?? []);
      const cache = await store.load(params.cache);
      const wanted = results
        ? unit.live
        : [...new Set([...unit.live, unit.target, ...(unit.otherTargets ?? [])])];
      const outputs = wanted.filter((value) => !cache.has(value));
      const workspace = new Workspace(context.newMemory());
      const factors = new Map(results?.flatMap(layerResultsOf).map((own) => [own.name, own.columnFactors]));
      const graph = results ? withDequantized(unit.graph, unit.weights, factors) : unit.graph;
      const quantizers = results ? quantizersFor(workspace, gridsOf(unit, false)) : undefined;
      const network = new Network(workspace, graph, { inputs: unit.inputs, outputs, quantizers });
      const rows = outputs.map((value) => ({
        value,
        exact: !isFloat(typeOf(graph, value).type),
        all: workspace.vector(params.chunkRows * network.output(value).stride),
      }));
      return {
        network,
        inputs: unit.inputs,
        cache,
        rows,
        carried: new Map([...cache].filter(([value]) => wanted.includes(value))),
      };
    });

    const work = params.chunkRows * network.work;
    return cacheStep(context, state, { chunks: params.chunks, work, carried }, async (index, own) => {
      const chunks = await loadChunks(own, cache, inputs, index);
      const [{ count: total }] = chunks.values();
      for (let first = 0; first < total; first += network.capacity) {
        const count = Math.min(network.capacity, total - first);
        feedChunks(network, chunks, first, count);
        network.forward(count);
        for (const { value, all } of rows) {
          const { value: made, stride } = network.output(value);
          all.part(first * stride, count * stride).copy(made);
        }
      }
      return rows.map(({ value, exact, all }): [string, CachedChunk] => {
        const { stride } = network.output(value);
        return [
          value,
          exact
            ? { count: total, values: all.values.slice(0, total * stride) }
            : packChunk(all, total, stride),
        ];
      });
    });
  },
};
