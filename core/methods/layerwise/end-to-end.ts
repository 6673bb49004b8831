import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import type { RungJob } from '../../rung-job.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { batchesOf, runBatch } from '../../training/batches.ts';
import { Scores } from '../../training/scores.ts';
import { type Generated, type GeneratedLayers, generatedLoss, loadGenerated } from './generator.ts';
import { SoftThreshold, THRESHOLDING_WORK, type Thresholded } from './soft-threshold.ts';

export const END_TO_END_BATCH = 16;

interface Params extends Pick<RungJob, 'decision' | 'seed'> {
  readonly model: Ref<Model>;
  readonly layers: Ref<GeneratedLayers>;
  readonly names: readonly string[];
  readonly start: Ref<number>;
  readonly iterations: number;
  /** Rows distilled from the model's normalizations. */
  readonly data: Dataset;
  /** Adds each layer's loss on its generated inputs. */
  readonly combined: boolean;
}

async function objectiveOf(store: Store, params: Params): Promise<Objective<Thresholded[]>> {
  const { names, iterations, seed, combined } = params;
  const [model, start] = [await store.load(params.model), await store.load(params.start)];
  const generated: Generated[] = [];
  for (const name of names) generated.push(await loadGenerated(store, params.layers, name));
  const [graph, { logits }] = [graphToLogits(model), model.signature];
  const constants = names.map(
    (name) =>
      required(
        graph.nodes.find((node) => node.name === name),
        `layer ${name}`,
      ).inputs[1],
  );
  const workspace = new Workspace();
  const student = new Network(workspace, graph, { outputs: [logits], learn: constants });
  const teacher = new Network(workspace, graph, { outputs: [logits], capacity: student.capacity });
  const layers = generated.map((own, i) => ({
    layer: own.layer,
    weight: student.parameter(constants[i]),
    soft: new SoftThreshold(workspace, own.layer.weight.data, start),
    local: generatedLoss(workspace, own),
  }));
  const scores = new Scores(model.signature, params.decision);
  const draw = batchesOf(store, params.data, END_TO_END_BATCH, seed);
  const weights = layers.reduce((sum, { weight }) => sum + weight.value.length, 0);

  return {
    iterations,
    seed,
    work: END_TO_END_BATCH * (student.work + teacher.work) + THRESHOLDING_WORK * weights,
    optimizers: layers.flatMap(({ soft }) => soft.optimizers),
    async evaluate(iteration) {
      for (const { soft, weight } of layers) soft.forward(weight.value);
      student.begin();
      let loss = runBatch([student, teacher], await draw(iteration), (count) => {
        const targets = teacher.output(logits).value.values;
        const divergence = scores.divergence(student.output(logits), targets, count, 1 / END_TO_END_BATCH);
        student.backward(count);
        return divergence;
      });
      student.finish();
      for (const { layer, soft, weight, local } of layers) {
        if (combined) {
          const seen = local.seen(layer).weight;
          seen.value.copy(weight.value);
          loss += await local.measure(iteration, true);
          weight.gradient.add(seen.gradient, 1);
        }
        soft.backward(weight.gradient);
      }
      return loss;
    },
    result: (mean) => layers.map(({ soft, weight }) => soft.result(weight.value, mean)),
  };
}

/**
 * Prunes all layers together, so that the class probabilities on distilled rows stay the float model's.
 * With the layers' own losses added, this is the paper's "ours+" (§4.2).
 */
export const trainThresholdsTogether: Task<Params, Thresholded[], TrainerState> = {
  kind: 'layerwise.end-to-end',
  step: (params, context, state) => trainStep(context, state, () => objectiveOf(context.store, params)),
};
