import type { Graph } from '../graph/graph.ts';
import { layersOf, withLayers } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import type { Grid, IntegerWeights } from '../grids/grid.ts';
import type { Ref } from '../store/store.ts';
import type { Task } from '../tasks/task.ts';

/** What the reconstruction of one unit found. What is left out stays as it was. */
export interface Learned {
  readonly weights: ReadonlyMap<string, IntegerWeights>;
  readonly biases: ReadonlyMap<string, Float32Array>;
  readonly activations: ReadonlyMap<string, Grid>;
  /** For the report. The losses are on the same few calibration batches. */
  readonly finding: {
    readonly layers: readonly string[];
    readonly form: string;
    readonly nearestLoss: number;
    readonly softLoss: number;
    readonly loss: number;
  };
}

export function withLearned<T extends Pick<Model, 'weights' | 'activations'> & { readonly graph: Graph }>(
  model: T,
  { weights, biases, activations }: Learned,
): T {
  const layers = layersOf(model.graph).map((layer) => ({
    ...layer,
    bias: biases.get(layer.name) ?? layer.bias,
  }));
  return {
    ...model,
    graph: withLayers(model.graph, layers),
    weights: new Map([...model.weights, ...weights]),
    activations: new Map([...model.activations, ...activations]),
  };
}

interface Params {
  readonly model: Ref<Model>;
  readonly results: readonly Ref<Learned>[];
  /** The report's section, and what it says besides the units' losses. */
  readonly section: string;
  readonly summary: Readonly<Record<string, unknown>>;
}

export const joinLearned: Task<Params, Model> = {
  kind: 'reconstruction.join',
  async step({ model: source, results, section, summary }, { store }) {
    let model = await store.load(source);
    const units: Learned['finding'][] = [];
    for (const ref of results) {
      const learned = await store.load(ref);
      model = withLearned(model, learned);
      units.push(learned.finding);
    }
    return { result: { ...model, findings: { ...model.findings, [section]: { ...summary, units } } } };
  },
};
