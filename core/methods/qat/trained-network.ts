import { required } from '../../errors.ts';
import type { Node } from '../../graph/graph.ts';
import { layersOf, withLayers } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { namerFor } from '../../graph/wiring.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { learnedGrid, type Quantizer, quantizersFor } from '../../runtime/gradients/quantizers.ts';
import type { GradientRule } from '../../runtime/gradients/tape.ts';
import type { Parameter, Workspace } from '../../runtime/gradients/workspace.ts';
import { clamp } from '../../tensor/scalar.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { simulatedGraph } from '../../training/simulated.ts';
import { type Normalization, TrainedLayer } from './trained-layer.ts';

const LIVE_NORMALIZATION = 'LiveNormalization';
/** Batch statistics need several rows at once; this bounds their activations. */
export const STATISTICS_BYTES = 40 << 20;
/** Of a value and its gradient, with their quantized copies. */
const ELEMENT_BYTES = 12;

interface Wired {
  readonly trained: TrainedLayer;
  readonly weight: string;
  /** Absent while a normalization stands in for it. */
  readonly bias?: string;
  /** The float weights of the second forward pass. */
  readonly twin?: string;
}

/** A model with simulated quantization whose weights, biases and grids all take gradients. */
export class TrainedNetwork {
  readonly graph: StaticGraph;
  readonly network: Network;
  readonly activations: ReadonlyMap<string, Quantizer>;
  readonly #model: Model;
  readonly #wired: Wired[] = [];

  /** Layers that are not named, or whose grid has no gradient rule, stay as they are. */
  constructor(
    workspace: Workspace,
    model: Model,
    names: readonly string[],
    mode: Normalization,
    batch: number,
  ) {
    this.#model = model;
    const trained = new Map<string, TrainedLayer>();
    for (const layer of layersOf(model.graph).filter(({ name }) => names.includes(name))) {
      const start = model.weights.get(layer.name);
      if (start && start.kind !== 'float' && (start.kind !== 'integer' || start.blockSize)) continue;
      trained.set(layer.name, new TrainedLayer(workspace, layer, start, mode));
    }
    this.graph = this.#wire(simulatedGraph(model), trained);
    this.activations = quantizersFor(workspace, model.activations, true);

    const normalize: GradientRule = (tape, { node, input }) => {
      const { normalization } = required(trained.get(node.name), `layer ${node.name}`);
      return normalization && [normalization.record(tape, input(0), input(1))];
    };
    const floats = this.graph.nodes.reduce(
      (sum, node) => sum + sizeOf(this.graph.types.get(node.outputs[0])?.shape ?? []),
      0,
    );
    const live = this.layers.some((layer) => layer.normalization);
    this.network = new Network(workspace, this.graph, {
      outputs: [model.signature.logits],
      learn: this.#wired.flatMap(({ weight, bias, twin }) => [weight, bias ?? [], twin ?? []].flat()),
      quantizers: this.activations,
      rules: new Map([[LIVE_NORMALIZATION, normalize]]),
      capacity: live
        ? clamp(Math.floor(STATISTICS_BYTES / ELEMENT_BYTES / floats), 2, Math.max(batch, 2))
        : undefined,
    });
  }

  get layers(): TrainedLayer[] {
    return this.#wired.map(({ trained }) => trained);
  }

  get biases(): Parameter[] {
    return this.#wired.flatMap(({ bias }) => (bias ? [this.network.parameter(bias)] : []));
  }

  begin(): void {
    for (const { trained, weight, twin } of this.#wired) {
      trained.forward(this.network.input(weight).value);
      if (twin) this.network.input(twin).value.copy(trained.weight.value);
    }
    this.network.begin();
  }

  finish(): void {
    this.network.finish();
    for (const { trained, weight, twin } of this.#wired) {
      trained.backward(this.network.parameter(weight).gradient);
      if (twin) trained.weight.gradient.add(this.network.parameter(twin).gradient);
    }
  }

  toModel(): Model {
    const model = this.#model;
    const weights = new Map(model.weights);
    const layers = this.#wired.map(({ trained, bias }) => {
      const done = trained.finish(bias ? this.network.input(bias).value.values.slice() : trained.layer.bias);
      if (done.weights) weights.set(done.layer.name, done.weights);
      return done.layer;
    });
    const activations = new Map(
      [...model.activations].map(([name, grid]) => [name, learnedGrid(grid, this.activations.get(name))]),
    );
    return { ...model, graph: withLayers(model.graph, layers), weights, activations };
  }

  /** Splits each layer that keeps its normalization into its sums and a node that normalizes them. */
  #wire(graph: StaticGraph, layers: ReadonlyMap<string, TrainedLayer>): StaticGraph {
    const fresh = namerFor(graph);
    const [types, constants] = [new Map(graph.types), new Map(graph.constants)];
    const nodes = graph.nodes.flatMap((node): Node[] => {
      const trained = layers.get(node.name);
      const [x, weight, bias] = node.inputs;
      if (trained && !trained.normalization) this.#wired.push({ trained, weight, bias });
      if (!trained?.normalization) return [node];
      const twin = trained.doubled ? fresh(weight) : undefined;
      this.#wired.push({ trained, weight, twin });
      const passes = (twin ? [weight, twin] : [weight]).map((name) => {
        const sums = fresh(node.outputs[0]);
        constants.set(name, trained.layer.weight);
        types.set(sums, required(types.get(node.outputs[0]), `type of ${node.name}`));
        return { ...node, name: sums, inputs: [x, name], outputs: [sums] };
      });
      const inputs = [passes[0].name, passes[passes.length - 1].name];
      return [
        ...passes,
        { name: node.name, op: LIVE_NORMALIZATION, inputs, outputs: node.outputs, attributes: {} },
      ];
    });
    return { ...graph, nodes, types, constants };
  }
}
