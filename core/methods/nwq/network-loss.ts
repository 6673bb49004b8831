import type { Dataset } from '../../data/rows.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import type { Learning, ReconstructionLoss } from '../../reconstruction/objective.ts';
import { partition } from '../../reconstruction/partition.ts';
import { roundedNetwork } from '../../reconstruction/rounded-network.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import { squaredLoss } from '../../runtime/gradients/losses.ts';
import { Network } from '../../runtime/gradients/network.ts';
import type { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Store } from '../../store/store.ts';
import { batchesOf, mixed, runBatch } from '../../training/batches.ts';

export const REGULARIZATIONS = ['layer', 'block', 'stage', 'off'] as const;

export interface NetworkWise {
  readonly data: Dataset;
  readonly layers: readonly string[];
  readonly regularization: (typeof REGULARIZATIONS)[number];
  readonly augment: boolean;
  readonly learning: Learning;
}

/** The activations that are held to their float values. A layer's are what the next layers read. */
function regularizedValues(
  graph: StaticGraph,
  logits: string,
  mode: NetworkWise['regularization'],
): string[] {
  if (mode === 'off') return [];
  const ends = partition(graph, logits, mode === 'stage' ? 'stage' : 'block').map(({ target }) => target);
  return mode === 'layer'
    ? [
        ...ends,
        ...layersOf(graph)
          .slice(1)
          .map(({ input }) => input),
      ]
    : ends;
}

/** Σ ‖quantized − float‖² over the regularized activations and the logits (Eq. 2), per row. */
export function networkLoss(
  workspace: Workspace,
  store: Store,
  model: Model,
  settings: NetworkWise,
): ReconstructionLoss {
  const { batch, seed } = settings.learning;
  const { signature } = model;
  const graph = graphToLogits(model);
  const outputs = [
    ...new Set([...regularizedValues(graph, signature.logits, settings.regularization), signature.logits]),
  ];
  const inputs = graph.inputs.map(({ name }) => name);
  const wanted = { layers: settings.layers, inputs, outputs, grids: model.activations, learnsSteps: true };
  const { network, ...rest } = roundedNetwork(workspace, { graph, weights: model.weights }, wanted);
  const teacher = new Network(workspace, graph, { outputs, capacity: network.capacity });
  const draw = batchesOf(store, settings.data, batch, seed);
  return {
    ...rest,
    form: 'network',
    work: batch * (network.work + teacher.work),
    async measure(iteration, learning) {
      const drawn = await draw(iteration);
      network.begin();
      const samples = settings.augment ? mixed(drawn, signature, iteration.random) : drawn;
      const loss = runBatch([network, teacher], samples, (count) => {
        const sum = outputs.reduce((total, value) => {
          const output = network.output(value);
          return total + squaredLoss(output, teacher.output(value).value, count * output.stride, 1 / batch);
        }, 0);
        if (learning) network.backward(count);
        return sum;
      });
      network.finish();
      return loss;
    },
  };
}
