import { required } from '../errors.ts';
import type { Graph } from '../graph/graph.ts';
import { layersOf, withLayers } from '../graph/layer.ts';
import { type Model, withFindings } from '../graph/model.ts';
import type { Grid, QuantizedWeights } from '../grids/grid.ts';
import type { Ref } from '../store/store.ts';
import type { Task } from '../tasks/task.ts';

/** Goes to the report, as JSON. */
type Finding = Readonly<Record<string, unknown>>;

/** What a shard found for one layer. What is left out stays as it was. */
export interface LayerResult {
  readonly name: string;
  readonly weights?: QuantizedWeights;
  readonly bias?: Float32Array;
  /** What each column of `weights` stands to be multiplied by, until that is folded into its input. */
  readonly columnFactors?: Float32Array;
  readonly finding?: Finding;
}

/** What a shard found for layers that it trained together, and for the activations between them. */
export interface UnitResult {
  readonly layers: readonly LayerResult[];
  readonly activations: ReadonlyMap<string, Grid>;
  readonly finding: Finding;
}

export type ShardResult = LayerResult | UnitResult;

export function layerResultsOf(result: ShardResult): readonly LayerResult[] {
  return 'layers' in result ? result.layers : [result];
}

type Quantized = Pick<Model, 'weights' | 'activations' | 'floatBiases'> & { readonly graph: Graph };

export function withResults<T extends Quantized>(model: T, results: readonly ShardResult[]): T {
  const layers = new Map(layersOf(model.graph).map((layer) => [layer.name, layer]));
  const [weights, floatBiases] = [new Map(model.weights), new Map(model.floatBiases)];
  for (const result of results.flatMap(layerResultsOf)) {
    const { name, weights: quantized, bias } = result;
    if (quantized) weights.set(name, quantized);
    if (!bias) continue;
    const layer = required(layers.get(name), `layer ${name}`);
    // A bias that a unit trained is part of the model from then on; one that was corrected can be undone.
    if (!floatBiases.has(name) && results.includes(result)) floatBiases.set(name, layer.bias);
    layers.set(name, { ...layer, bias });
  }
  const grids = results.flatMap((result) => ('layers' in result ? [...result.activations] : []));
  const activations = new Map([...model.activations, ...grids]);
  return { ...model, graph: withLayers(model.graph, layers.values()), weights, floatBiases, activations };
}

interface Params {
  readonly model: Ref<Model>;
  readonly results: readonly Ref<ShardResult>[];
  /** The report's section for the findings. With a `summary`, they stand beside it as `units`. */
  readonly section: string;
  readonly summary?: Finding;
}

export const mergeResults: Task<Params, Model> = {
  kind: 'merge-results',
  async step({ section, summary, ...refs }, { store }) {
    const results: ShardResult[] = [];
    for (const ref of refs.results) results.push(await store.load(ref));
    const model = withResults(await store.load(refs.model), results);
    const found = results.flatMap((result) =>
      result.finding ? [{ ...('name' in result && { layer: result.name }), ...result.finding }] : [],
    );
    if (!summary && found.length === 0) return { result: model };
    return { result: withFindings(model, section, summary ? { ...summary, units: found } : found) };
  },
};
