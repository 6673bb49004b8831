import { shapeOf } from '../graph/call.ts';
import type { Grid } from '../grids/grid.ts';
import { squaredLoss } from '../runtime/gradients/losses.ts';
import { nodesBetween } from '../runtime/gradients/network.ts';
import type { Workspace } from '../runtime/gradients/workspace.ts';
import type { Store } from '../store/store.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { microBatches } from '../training/batches.ts';
import { SlidingWindow } from '../training/window.ts';
import {
  type Cache,
  type CachedChunk,
  type Chunking,
  cachedBytes,
  chunksOf,
  freeChunk,
  unpackRow,
} from './cache.ts';
import type { Learning, ReconstructionLoss } from './objective.ts';
import { roundedNetwork } from './rounded-network.ts';
import type { Unit } from './units.ts';

export interface Samples extends Chunking {
  readonly inputs: Cache;
  readonly targets: Cache;
  /** Of the target's elements: their errors are multiplied by these before they are squared. */
  readonly weights?: Cache;
}

/** The inputs of a unit that its target depends on. */
export function inputsOfTarget({ graph, inputs, target }: Unit): string[] {
  const read = new Set(nodesBetween(graph, inputs, [target]).flatMap((node) => node.inputs));
  return inputs.filter((value) => read.has(value));
}

/** The mean squared error of a unit's target, on batches that stream from the caches. */
export function directLoss(
  workspace: Workspace,
  store: Store,
  unit: Unit,
  { layers, grids }: { layers: readonly string[]; grids: ReadonlyMap<string, Grid> },
  samples: Samples,
  { batch, seed, stepRate }: Learning,
): ReconstructionLoss {
  const { target } = unit;
  const inputs = inputsOfTarget(unit);
  const wanted = { layers, inputs, outputs: [target], grids, learnsSteps: stepRate > 0 };
  const { network, ...rest } = roundedNetwork(workspace, unit, wanted);
  const output = network.output(target);
  const targets = workspace.vector(output.value.length);
  const weights = samples.weights && workspace.vector(output.value.length);
  const streams = [
    ...inputs.map((value) => ({ value, cache: samples.inputs, vector: network.input(value).value })),
    { value: target, cache: samples.targets, vector: targets },
    ...(weights && samples.weights ? [{ value: target, cache: samples.weights, vector: weights }] : []),
  ];
  const rowBytes = streams.reduce(
    (sum, { value }) => sum + cachedBytes(sizeOf(shapeOf(unit.graph, value))),
    0,
  );
  const load = async (index: number): Promise<{ count: number; chunks: CachedChunk[] }> => {
    const chunks = await Promise.all(
      streams.map(({ value, cache }) => store.load(chunksOf(cache, value)[index])),
    );
    return { count: chunks[0].count, chunks };
  };
  const { chunks: count, chunkRows: rows } = samples;
  const free = ({ chunks }: { count: number; chunks: CachedChunk[] }): void => chunks.forEach(freeChunk);
  const window = new SlidingWindow({ count, rows, bytes: rows * rowBytes, load, free }, batch, seed);

  return {
    ...rest,
    form: weights ? 'fisher' : 'direct',
    work: batch * (network.work + 5 * rowBytes),
    async measure(draw, learning) {
      let loss = 0;
      network.begin();
      for (const picks of microBatches(await window.draw(draw), network.capacity)) {
        for (const [place, [{ chunks }, row]] of picks.entries()) {
          for (const [i, { vector }] of streams.entries()) unpackRow(chunks[i], row, vector, place);
        }
        network.forward(picks.length);
        loss += squaredLoss(
          output,
          targets,
          picks.length * output.stride,
          1 / (batch * output.stride),
          weights,
        );
        if (learning) network.backward(picks.length);
      }
      network.finish();
      return loss;
    },
  };
}
