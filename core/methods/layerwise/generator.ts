import { curvesOf } from '../../calibration/curves.ts';
import { inferStatistics } from '../../calibration/inferred-statistics.ts';
import type { Statistics } from '../../calibration/statistics.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { type Layer, layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { meanPerWeight } from '../../passes/bias-correction.ts';
import type { ReconstructionLoss } from '../../reconstruction/objective.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { type AnyTask, SCALAR_WORK, type Task } from '../../tasks/task.ts';

/** BatchNormalization's Gaussians through their activations or without them, or N(0, 1) throughout. */
export const INPUT_GENERATORS = ['activated', 'linear', 'standard'] as const;
export type InputGenerator = (typeof INPUT_GENERATORS)[number];

/** A layer with the moments of the generated input behind each weight, as `[groups, fanIn]`. */
export interface Generated {
  readonly layer: Layer;
  readonly means: Float32Array;
  readonly variances: Float32Array;
}

export type GeneratedLayers = ReadonlyMap<string, Ref<Generated>>;

const dropActivations: Task<{ model: Ref<Model> }, Model> = {
  kind: 'layerwise.linearize',
  async step(params, { store }) {
    const model = await store.load(params.model);
    const curves = curvesOf(staticGraphOf(model));
    const nodes = model.graph.nodes.map((node) => {
      const source = curves.get(node.outputs[0])?.source;
      return source ? { ...node, op: 'Identity', inputs: [source], attributes: {} } : node;
    });
    return { result: { ...model, graph: { ...model.graph, nodes } } };
  },
};

/** An input that no normalization describes is N(0, 1). */
const describeInputs: Task<{ model: Ref<Model>; statistics?: Ref<Statistics> }, GeneratedLayers> = {
  kind: 'layerwise.generate',
  async step(params, { store }) {
    const graph = staticGraphOf(await store.load(params.model));
    const statistics = params.statistics && (await store.load(params.statistics));
    const layers = new Map<string, Ref<Generated>>();
    for (const layer of layersOf(graph)) {
      const [seen, shape] = [statistics?.get(layer.input), shapeOf(graph, layer.input)];
      const zeros = new Float32Array(layer.groups * layer.fanIn);
      const means = seen ? meanPerWeight(layer, shape, seen.mean) : zeros;
      const squares = seen?.mean.map((mean, i) => mean ** 2 + seen.deviation[i] ** 2);
      const variances = squares
        ? meanPerWeight(layer, shape, squares).map((square, i) => Math.max(square - means[i] ** 2, 0))
        : zeros.map(() => 1);
      layers.set(layer.name, await store.save({ layer, means, variances }));
    }
    return { result: layers };
  },
};

export const GENERATOR_TASKS: readonly AnyTask[] = [dropActivations, describeInputs];

export function planGenerator(
  plan: Plan,
  model: Ref<Model>,
  job: RungJob,
  generator: InputGenerator,
): Ref<GeneratedLayers> {
  const cost = { label: 'Generate layer inputs', work: SCALAR_WORK * job.rowWork };
  const source = generator === 'linear' ? plan.add(dropActivations, { model }, { ...cost, work: 0 }) : model;
  const statistics =
    generator === 'standard'
      ? undefined
      : plan.add(inferStatistics, { model: source, domain: job.domain }, cost);
  return plan.add(describeInputs, { model, statistics }, cost);
}

export async function loadGenerated(
  store: Store,
  layers: Ref<GeneratedLayers>,
  name: string,
): Promise<Generated> {
  return store.load(required((await store.load(layers)).get(name), `layer ${name}`));
}

/**
 * The mean squared error of a layer's output on generated inputs. Their elements are independent, so it
 * is Σ Δ²·variance + (Σ Δ·mean)² for each channel, and no batch need be drawn. The bias is frozen.
 */
export function generatedLoss(
  workspace: Workspace,
  { layer, means, variances }: Generated,
): ReconstructionLoss {
  const { channels, fanIn, groups } = layer;
  const [weight, bias] = [layer.weight.data, layer.bias].map((values) => workspace.parameter(values));
  const teacher = workspace.copyOf(layer.weight.data);
  const [mean, variance] = [means, variances].map((values) => workspace.copyOf(values));
  const errors = workspace.vector(teacher.length);
  const rows = Array.from({ length: channels }, (_, channel) => {
    const group = Math.floor(channel / (channels / groups));
    const own = [errors, weight.gradient].map((vector) => vector.part(channel * fanIn, fanIn));
    return [...own, mean.part(group * fanIn, fanIn), variance.part(group * fanIn, fanIn)];
  });
  return {
    form: 'generated',
    work: 20 * teacher.length,
    quantizers: new Map(),
    seen: () => ({ weight, bias }),
    measure() {
      errors.copy(weight.value);
      errors.add(teacher, -1);
      weight.gradient.clear();
      for (const [error, slope, ownMean, ownVariance] of rows) {
        slope.addProduct(error, ownVariance);
        slope.add(ownMean, error.dot(ownMean));
      }
      weight.gradient.scale(2 / channels);
      return errors.dot(weight.gradient) / 2;
    },
  };
}
