import { required } from '../errors.ts';
import type { Model } from '../graph/model.ts';
import type { RungJob } from '../rung-job.ts';
import { Network } from '../runtime/gradients/network.ts';
import { quantizersFor } from '../runtime/gradients/quantizers.ts';
import { Workspace } from '../runtime/gradients/workspace.ts';
import type { Ref } from '../store/store.ts';
import type { Task } from '../tasks/task.ts';
import { Scores } from '../training/scores.ts';
import { withDequantized } from '../training/simulated.ts';
import { gridsOf } from './advance.ts';
import {
  type Cache,
  type Caching,
  type Chunking,
  cacheStep,
  chunksOf,
  feedChunks,
  loadChunks,
  packChunk,
  unpackRow,
} from './cache.ts';
import { graphToLogits, type Unit } from './units.ts';

interface Params extends Chunking, Pick<RungJob, 'decision'> {
  readonly model: Ref<Model>;
  readonly unit: Ref<Unit>;
  readonly inputs: Ref<Cache>;
  readonly floatInputs: boolean;
  /** Holds the float model's logits. */
  readonly logits: Ref<Cache>;
}

/**
 * The roots of the diagonal Fisher information at a unit's target (BRECQ, Eq. 11): the gradient of
 * the divergence from the float logits, with this unit rounded to nearest and the rest of the model
 * float. The squares of each chunk have a mean of one.
 */
export const collectFisher: Task<Params, Cache, Caching> = {
  kind: 'reconstruction.fisher',
  async step(params, context, state) {
    const { store } = context;
    const held = await context.cached('networks', async () => {
      const [model, unit] = await Promise.all([store.load(params.model), store.load(params.unit)]);
      const [cache, floats] = await Promise.all([store.load(params.inputs), store.load(params.logits)]);
      const { logits } = model.signature;
      const { target } = unit;
      const workspace = new Workspace();
      const graph = graphToLogits(model);
      const inputs = [...cache.keys()];
      const rest = new Network(workspace, graph, {
        inputs: [target, ...inputs],
        outputs: [logits],
        learn: [target],
      });
      const { capacity } = rest;
      const quantizers = quantizersFor(workspace, gridsOf(unit, params.floatInputs));
      const quantized = new Network(workspace, withDequantized(graph, unit.weights), {
        inputs,
        outputs: [target],
        quantizers,
        capacity,
      });
      const all = workspace.vector(params.chunkRows * rest.input(target).stride);
      const teacher = workspace.vector(rest.output(logits).value.length);
      return {
        cache,
        floats,
        logits,
        target,
        rest,
        quantized,
        all,
        teacher,
        scores: new Scores(model.signature, params.decision),
      };
    });
    const { cache, floats, logits, target, rest, quantized, all, teacher, scores } = held;
    const { value, gradient, stride } = rest.input(target);

    const work = params.chunkRows * (rest.work + quantized.work);
    return cacheStep(context, state, { chunks: params.chunks, work }, async (index, store) => {
      const chunks = await loadChunks(store, cache, [...cache.keys()], index);
      const expected = await store.load(chunksOf(floats, logits)[index]);
      for (let first = 0; first < expected.count; first += rest.capacity) {
        const count = Math.min(rest.capacity, expected.count - first);
        for (let place = 0; place < count; place++) unpackRow(expected, first + place, teacher, place);
        for (const network of [quantized, rest]) feedChunks(network, chunks, first, count);
        quantized.forward(count);
        value.copy(quantized.output(target).value);
        rest.forward(count);
        scores.divergence(rest.output(logits), teacher.values, count, 1);
        rest.backward(count);
        all.part(first * stride, count * stride).copy(required(gradient, 'gradient of the target'));
      }
      const length = expected.count * stride;
      all.scale(Math.sqrt(length / Math.max(all.dot(all, length), 1e-30)), length);
      return [[target, packChunk(all, expected.count, stride)]];
    });
  },
};
