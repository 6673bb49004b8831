import { loadRows } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import { layerOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { dequantize } from '../../grids/weights.ts';
import { graphToLogits } from '../../reconstruction/pieces.ts';
import type { RungJob } from '../../rung-job.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { feed, microBatches, sampleAt } from '../../training/batches.ts';
import { Scores } from '../../training/scores.ts';

export const WIDTHS = [2, 4, 8] as const;

/** Divergences from the float model, with all other layers float. */
export interface Sensitivities {
  readonly layers: readonly string[];
  /** By width above the lowest, then by layer. */
  readonly alone: readonly (readonly number[])[];
  /** By the bit mask of the layers that are at the lowest width together. */
  readonly together: readonly number[];
}

/** The loss of a block whose layers have the widths at these indices. */
export function blockLoss({ alone, together }: Sensitivities, genes: readonly number[]): number {
  const mask = genes.reduce((bits, gene, layer) => (gene === 0 ? bits | (1 << layer) : bits), 0);
  return genes.reduce((sum, gene, layer) => sum + (gene === 0 ? 0 : alone[gene - 1][layer]), together[mask]);
}

interface Params extends Pick<RungJob, 'decision'> {
  readonly model: Ref<Model>;
  /** One for each of `WIDTHS`. */
  readonly calibrated: readonly Ref<Model>[];
  readonly layers: readonly string[];
  readonly data: Dataset;
}

interface Measuring {
  readonly row: number;
  readonly sums: Float64Array;
}

export function trialCount(layers: number): number {
  return 2 ** layers - 1 + (WIDTHS.length - 1) * layers;
}

/** The table of one block: each layer alone at each width, and every combination at 2 bits (§3.4). */
export const measureBlock: Task<Params, Sensitivities, Measuring> = {
  kind: 'brecq.sensitivity',
  async step({ layers, data, decision, ...refs }, { store, budget, cached }, state) {
    const { graph, network, logits, scores, constants, versions } = await cached('network', async () => {
      const model = await store.load(refs.model);
      const graph = graphToLogits(model);
      const network = new Network(new Workspace(), graph, { outputs: [model.signature.logits] });
      const nodes = layers.map((name) =>
        required(
          graph.nodes.find((node) => node.name === name),
          `layer ${name}`,
        ),
      );
      const versions: Float32Array[][][] = [];
      for (const ref of [...refs.calibrated, undefined]) {
        const source = ref ? await store.load(ref) : model;
        versions.push(
          nodes.map((node) => {
            const { weight, bias } = layerOf(source.graph, node);
            const quantized = ref && source.weights.get(node.name);
            return [quantized ? dequantize(quantized) : weight.data.slice(), bias.slice()];
          }),
        );
      }
      const constants = nodes.map((node) => node.inputs.slice(1).map((name) => network.input(name).value));
      const logits = network.output(model.signature.logits);
      return { graph, network, logits, scores: new Scores(model.signature, decision), constants, versions };
    });

    const float = WIDTHS.length;
    const subsets = Array.from({ length: 2 ** layers.length }, (_, mask) =>
      layers.map((_, i) => (mask & (1 << i) ? 0 : float)),
    );
    const singles = WIDTHS.slice(1).flatMap((_, width) =>
      layers.map((_, only) => layers.map((_, i) => (i === only ? width + 1 : float))),
    );
    const trials = [...subsets, ...singles];
    const sums = state?.sums ?? new Float64Array(trials.length);
    const first = state?.row ?? 0;
    const { capacity } = network;
    const rows = await loadRows(
      store,
      data,
      first,
      capacity * Math.ceil(budget / (capacity * trials.length * network.work)),
    );

    for (const samples of microBatches(
      Array.from({ length: rows.count }, (_, row) => sampleAt(rows, row)),
      capacity,
    )) {
      feed(network, graph, samples);
      let teacher: Float32Array | undefined;
      // The first trial is the empty subset: the float model.
      for (const [index, trial] of trials.entries()) {
        for (const [layer, width] of trial.entries()) {
          for (const [i, { values }] of constants[layer].entries()) values.set(versions[width][layer][i]);
        }
        network.begin();
        network.forward(samples.length);
        teacher ??= logits.value.values.slice();
        sums[index] += scores.divergence(logits, teacher, samples.length, 1 / data.count);
      }
    }

    const row = first + rows.count;
    if (row < data.count) return { checkpoint: { row, sums }, progress: { fraction: row / data.count } };
    const alone = microBatches([...sums.subarray(subsets.length)], layers.length);
    return { result: { layers, alone, together: [...sums.subarray(0, subsets.length)] } };
  },
};
