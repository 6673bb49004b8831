import type { Model } from '../../graph/model.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { type LayerParams, loadLayer } from '../../passes/per-layer.ts';
import { type Learning, roundingObjective } from '../../reconstruction/objective.ts';
import type { Unit } from '../../reconstruction/units.ts';
import { type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { floatTensor } from '../../tensor/tensor.ts';
import { type GeneratedLayers, generatedLoss, loadGenerated } from './generator.ts';

interface Extra {
  readonly generated: Ref<GeneratedLayers>;
  readonly learning: Learning;
}

/** The paper's baseline: AdaRound on generated inputs. */
export const roundOnGenerated: Task<LayerParams & Extra, LayerResult, TrainerState> = {
  kind: 'layerwise.adaround',
  step: (params, context, state) =>
    trainStep<LayerResult>(context, state, async () => {
      const { layer, weights } = await loadLayer(context.store, params);
      const { name, attributes, origin, weight, bias } = layer;
      const workspace = new Workspace();
      const loss = generatedLoss(workspace, await loadGenerated(context.store, params.generated, name));
      const op = layer.kind === 'conv' ? 'Conv' : 'Dense';
      const graph: Unit['graph'] = {
        nodes: [{ name, op, inputs: ['x', 'w', 'b'], outputs: ['y'], attributes, origin }],
        constants: new Map([
          ['w', weight],
          ['b', floatTensor([bias.length], bias)],
        ]),
        types: new Map(),
        inputs: [],
        outputs: [],
        roundoff: 0,
      };
      const alone = { graph, weights: new Map(weights && [[name, weights]]), activations: new Map() };
      const objective = roundingObjective(workspace, alone, [name], loss, params.learning);
      return {
        ...objective,
        result: async (mean) => ({ name, weights: (await objective.result(mean)).layers[0]?.weights }),
      };
    }),
};

/** Lets each layer's size count a bit mask and its nonzero codes, where that is less. */
export const markSparse: Task<{ model: Ref<Model> }, Model> = {
  kind: 'layerwise.mark',
  async step(params, { store }) {
    const model = await store.load(params.model);
    const weights = new Map(model.weights);
    for (const [name, own] of weights)
      if (own.kind === 'integer') weights.set(name, { ...own, sparse: true });
    return { result: { ...model, weights } };
  },
};
