import { required } from '../errors.ts';
import { shapeOf } from '../graph/call.ts';
import { type Layer, layerOf, tapsOf } from '../graph/layer.ts';
import { Padding } from '../runtime/gradients/convolution.ts';
import { Network } from '../runtime/gradients/network.ts';
import { inputPatches } from '../runtime/gradients/patches.ts';
import { quantizersFor } from '../runtime/gradients/quantizers.ts';
import { convolutionOf } from '../runtime/gradients/rules/layer.ts';
import { type Run, Runs } from '../runtime/gradients/runs.ts';
import { type Vector, Workspace } from '../runtime/gradients/workspace.ts';
import type { Ref } from '../store/store.ts';
import type { Task } from '../tasks/task.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { gridsOf } from './advance.ts';
import {
  type Cache,
  type CachedChunk,
  type Chunking,
  chunksOf,
  feedChunks,
  freeChunk,
  loadChunks,
  unpackRow,
} from './cache.ts';
import { inputsOfTarget } from './direct-loss.ts';
import type { ReconstructionLoss } from './objective.ts';
import type { Unit } from './units.ts';

export const WIDEST_GRAM = 1536;

/**
 * E[v vᵀ] over all rows and positions, where v is a patch x̂ of the layer's input, then the error r
 * that the float weights make on it, then 1. Weights W + Δ and bias b + δ err by Δx̂ + r + δ, so
 * their mean squared error is a quadratic form in this matrix.
 */
export type Gram = Float32Array;

export function gramWidth({ fanIn, channels }: Pick<Layer, 'fanIn' | 'channels'>): number {
  return fanIn + channels + 1;
}

/** The loss of a unit whose target is its one layer's own output, with no data left to read. */
export function gramLoss(workspace: Workspace, layer: Layer, gram: Gram): ReconstructionLoss {
  const { channels, fanIn } = layer;
  const width = gramWidth(layer);
  const [weight, bias] = [layer.weight.data, layer.bias].map((values) => workspace.parameter(values));
  const [matrix, original] = [gram, layer.weight.data].map((values) => workspace.copyOf(values));
  const [errors, products] = [0, 1].map(() => workspace.vector(channels * width));
  const multiply = workspace.matrixProduct(channels, width, width);
  const { kernels } = workspace;
  return {
    form: 'gram',
    work: channels * width * width,
    quantizers: new Map(),
    seen: () => ({ weight, bias }),
    measure() {
      for (let c = 0; c < channels; c++) {
        kernels.blend(errors.at(c * width), weight.value.at(c * fanIn), 1, original.at(c * fanIn), -1, fanIn);
        errors.values[c * width + fanIn + c] = 1;
        errors.values[(c + 1) * width - 1] = bias.value.values[c] - layer.bias[c];
      }
      products.clear();
      multiply(products, errors, matrix);
      products.scale(2 / channels);
      for (let c = 0; c < channels; c++) {
        weight.gradient.part(c * fanIn, fanIn).copy(products.part(c * width, fanIn));
        bias.gradient.values[c] = products.values[(c + 1) * width - 1];
      }
      return errors.dot(products) / 2;
    },
  };
}

interface Params extends Chunking {
  readonly unit: Ref<Unit>;
  readonly inputs: Ref<Cache>;
  readonly targets: Ref<Cache>;
  readonly floatInputs: boolean;
}

interface Summing {
  readonly done: number;
  readonly positions: number;
  readonly sums: Float32Array;
}

/** Sums v vᵀ over chunks, with the patches in the kernels' order: tap first, then channel. */
class GramSums {
  readonly layer: Layer;
  readonly sums: Vector;
  /** Per row. */
  readonly positions: number;
  readonly add: (inputs: ReadonlyMap<string, CachedChunk>, target: CachedChunk) => void;

  constructor(unit: Unit, floatInputs: boolean, memory?: WebAssembly.Memory) {
    const workspace = new Workspace(memory);
    const node = required(
      unit.graph.nodes.find(({ origin }) => origin),
      'layer',
    );
    const layer = layerOf(unit.graph, node);
    const grids = gridsOf(unit, floatInputs);
    grids.delete(layer.output);
    const network = new Network(workspace, unit.graph, {
      inputs: inputsOfTarget(unit),
      outputs: [layer.input, layer.output],
      quantizers: quantizersFor(workspace, grids),
      capacity: 1,
    });
    const [x, y] = [network.output(layer.input), network.output(layer.output)];
    const { window, inputs, outputs } = convolutionOf(
      node,
      shapeOf(unit.graph, layer.input),
      layer.weight.shape,
    );
    const { frame, phases } = inputPatches(window, inputs);
    const [{ anchors, shifts }] = phases;
    const width = gramWidth(layer);
    const positions = y.stride / outputs;
    const images = positions / anchors.length;
    const padding = new Padding(workspace, frame, inputs, images);
    const each = (runsAt: (position: number) => Run[]): Runs =>
      new Runs(workspace, Array.from({ length: positions }, (_, position) => runsAt(position)).flat());
    const patches = each((at) => {
      const anchor = Math.floor(at / anchors.length) * frame.size + anchors[at % anchors.length];
      return shifts.map((shift, tap) => [at * width + tap * inputs, anchor + shift, inputs, 1]);
    });
    const errors = each((at) => [[at * width + layer.fanIn, at * outputs, outputs, 1]]);
    const [columns, target, turned] = [positions * width, y.stride, Math.max(x.stride, y.stride)].map(
      (length) => workspace.vector(length),
    );
    const multiply = workspace.matrixProduct(width, positions, width, true);

    this.layer = layer;
    this.positions = positions;
    this.sums = workspace.vector(width * width);
    this.add = (chunks, targets) => {
      for (let row = 0; row < targets.count; row++) {
        feedChunks(network, chunks, row, 1);
        unpackRow(targets, row, target, 0);
        network.forward(1);
        y.value.add(target, -1);
        columns.clear();
        workspace.kernels.transposeFloats(
          turned.address,
          x.value.address,
          images,
          inputs,
          sizeOf(window.input),
        );
        patches.add(columns.address, padding.of(turned.address, 0, images));
        workspace.kernels.transposeFloats(turned.address, y.value.address, images, outputs, anchors.length);
        errors.add(columns.address, turned.address);
        for (let at = 1; at <= positions; at++) columns.values[at * width - 1] = 1;
        multiply(this.sums, columns, columns);
      }
    };
  }

  /** In the order of the layer's weights. */
  mean(positions: number): Gram {
    const { layer } = this;
    const [width, taps] = [gramWidth(layer), tapsOf(layer)];
    const places = Int32Array.from({ length: width }, (_, i) =>
      i < layer.fanIn ? ((i % taps) * layer.fanIn) / taps + Math.floor(i / taps) : i,
    );
    const sums = this.sums.values;
    return sums.map((_, at) => sums[places[Math.floor(at / width)] * width + places[at % width]] / positions);
  }
}

export const collectGram: Task<Params, Gram, Summing> = {
  kind: 'reconstruction.gram',
  async step(params, { store, budget, cached, newMemory }, state) {
    const { unit, inputs, targets, gram } = await cached('sums', async () => {
      const unit = await store.load(params.unit);
      const [inputs, targets] = await Promise.all([store.load(params.inputs), store.load(params.targets)]);
      return { unit, inputs, targets, gram: new GramSums(unit, params.floatInputs, newMemory()) };
    });
    let { done, positions } = state ?? { done: 0, positions: 0 };
    if (state) gram.sums.values.set(state.sums);
    else gram.sums.clear();
    const last = Math.min(
      params.chunks,
      done + Math.ceil(budget / (params.chunkRows * gram.positions * gram.sums.length)),
    );
    for (; done < last; done++) {
      const target = await store.load(chunksOf(targets, unit.target)[done]);
      const chunks = await loadChunks(store, inputs, inputsOfTarget(unit), done);
      gram.add(chunks, target);
      for (const chunk of [...chunks.values(), target]) freeChunk(chunk);
      positions += target.count * gram.positions;
    }
    if (done === params.chunks) return { result: gram.mean(positions) };
    return {
      checkpoint: { done, positions, sums: gram.sums.values.slice() },
      progress: { fraction: done / params.chunks },
    };
  },
};
