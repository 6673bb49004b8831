import type { Dataset } from '../../data/rows.ts';
import { type Layer, layerOf, withLayers } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { packFactors, unpackFactors } from '../../grids/factored.ts';
import type { FactoredWeights } from '../../grids/grid.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import type { RungJob } from '../../rung-job.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { adam, cosineRate, type Optimizer } from '../../runtime/gradients/optimizers.ts';
import { type Objective, type TrainerState, trainStep } from '../../runtime/gradients/trainer.ts';
import { type Parameter, type Vector, Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { batchesOf, mixed, runBatch, type Sample } from '../../training/batches.ts';
import { Scores } from '../../training/scores.ts';
import { withDequantized } from '../../training/simulated.ts';
import { latentOf, TrainedFactors } from './latent.ts';

export interface Tuning extends Pick<RungJob, 'decision' | 'seed'> {
  readonly iterations: number;
  readonly batch: number;
  /** In steps of the factors' grids. */
  readonly rate: number;
}

interface Params {
  readonly float: Ref<Model>;
  readonly model: Ref<Model>;
  readonly data: Dataset;
  readonly tuning: Tuning;
}

const FINAL_RATE_SHARE = 1e-3;
/** One code of a codebook moves every tile, so it stops early and lets the coefficients settle around it. */
const CODEBOOK_SHARE = 0.3;
/** A bias's rate beside a coefficient's, in lengths of its layer's mean filter. */
const BIAS_RATE = 0.01;
const PROBE_BATCHES = 8;

interface TunedLayer {
  readonly layer: Layer;
  readonly weight: Parameter;
  readonly bias: Parameter;
  readonly trained: TrainedFactors;
  readonly mask: Vector;
}

function optimizersFor({ layer, bias, trained }: TunedLayer, rate: number): Optimizer[] {
  const filterLength = Math.sqrt(
    layer.weight.data.reduce((sum, weight) => sum + weight ** 2, 0) / layer.channels,
  );
  return [
    adam([trained.codebook.parameter], (fraction) => rate * Math.max(0, 1 - fraction / CODEBOOK_SHARE)),
    adam([trained.coefficients.parameter], cosineRate(rate, FINAL_RATE_SHARE)),
    adam([bias], cosineRate(BIAS_RATE * rate * filterLength, FINAL_RATE_SHARE)),
  ];
}

async function objectiveOf(store: Store, { data, tuning, ...refs }: Params): Promise<Objective<Model>> {
  const { iterations, batch, seed, rate } = tuning;
  const model = await store.load(refs.model);
  const { signature } = model;
  const graph = withDequantized(graphToLogits(model), model.weights);
  const nodes = graph.nodes.filter(({ name }) => model.weights.get(name)?.kind === 'factored');
  const workspace = new Workspace();
  const outputs = [signature.logits];
  const student = new Network(workspace, graph, {
    outputs,
    learn: nodes.flatMap((node) => node.inputs.slice(1)),
  });
  const { capacity } = student;
  const teacher = new Network(workspace, graphToLogits(await store.load(refs.float)), { outputs, capacity });
  const layers: TunedLayer[] = [];
  for (const node of nodes) {
    // Fitting leaves many values on the edge between two codes, where noise alone would flip them.
    const latent = latentOf(unpackFactors(model.weights.get(node.name) as FactoredWeights));
    const [weight, bias] = node.inputs.slice(1).map((constant) => student.parameter(constant));
    const trained = new TrainedFactors(workspace, latent);
    const mask = workspace.vector(latent.coefficients.values.length);
    trained.keepLargest(trained.nonzeros, mask);
    layers.push({ layer: layerOf(model.graph, node), weight, bias, trained, mask });
  }
  const scratch = workspace.vector(Math.max(0, ...layers.map(({ mask }) => mask.length)));
  const [scores, draw] = [new Scores(signature, tuning.decision), batchesOf(store, data, batch, seed)];
  const record = { startDivergence: 0 };

  const measure = (samples: readonly Sample[], learns: boolean): number => {
    for (const { trained, weight } of layers) trained.forward(weight.value);
    student.begin();
    return runBatch([student, teacher], samples, (count) => {
      const targets = teacher.output(signature.logits).value.values;
      const loss = scores.divergence(student.output(signature.logits), targets, count, 1 / samples.length);
      if (learns) student.backward(count);
      return loss;
    });
  };
  const probe = async (): Promise<number> => {
    const fixed = { index: 0, random: new Random(seed + 1) };
    let sum = 0;
    for (let i = 0; i < PROBE_BATCHES; i++)
      sum += measure(mixed(await draw(fixed), signature, fixed.random), false);
    return sum / PROBE_BATCHES;
  };

  return {
    iterations: layers.length > 0 ? iterations : 0,
    seed,
    work: batch * (student.work + teacher.work) + layers.reduce((sum, { trained }) => sum + trained.work, 0),
    optimizers: layers.flatMap((layer) => optimizersFor(layer, rate)),
    record,
    async evaluate(iteration) {
      if (iteration.index === 0) record.startDivergence = await probe();
      const loss = measure(mixed(await draw(iteration), signature, iteration.random), true);
      student.finish();
      for (const { trained, weight, mask } of layers) {
        trained.backward(weight.gradient);
        // Without a gradient Adam never moves a masked coefficient from zero.
        const { gradient } = trained.coefficients.parameter;
        scratch.copy(gradient, gradient.length);
        gradient.clear();
        gradient.addProduct(scratch, mask);
      }
      return loss;
    },
    async result() {
      if (layers.length === 0) return model;
      const [before, after] = [record.startDivergence, await probe()];
      const kept = after < before ? layers : [];
      const weights = new Map(model.weights);
      for (const { layer, trained } of kept)
        weights.set(layer.name, packFactors(trained.factors, layer.channels, layer.weight.data.length));
      const edited = kept.map(({ layer, bias }) => ({ ...layer, bias: bias.value.values.slice() }));
      const finding = { iterations, batch, startDivergence: before, divergence: after, kept: after < before };
      return withFindings(
        { ...model, weights, graph: withLayers(model.graph, edited) },
        'fineTuning',
        finding,
      );
    },
  };
}

/**
 * Trains all factors together to match the float model's class probabilities, so it needs no labels.
 * Where that does not lower the divergence, nothing changes.
 */
export const fineTuneFactors: Task<Params, Model, TrainerState> = {
  kind: 'decomposition.fine-tune',
  step: (params, context, state) => trainStep(context, state, () => objectiveOf(context.store, params)),
};
