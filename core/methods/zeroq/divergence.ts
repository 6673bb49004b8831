import { loadRows } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import { layerOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import type { QuantizedWeights } from '../../grids/grid.ts';
import { dequantize } from '../../grids/weights.ts';
import { graphToLogits } from '../../reconstruction/pieces.ts';
import type { RungJob } from '../../rung-job.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import { pack, unpack } from '../../store/pack.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { feed, microBatches, sampleAt } from '../../training/batches.ts';
import { Scores } from '../../training/scores.ts';

/** Stands for a layer that stays float in a trial. */
const FLOAT = -1;
/** The rows and their float logits that a shard holds. */
const MOST_FLOATS = 2 ** 21;
/** Trials go side by side, in tasks of about this much work. */
const TASK_WORK = 3e10;

/** What trials are made of. Plain JSON. */
export interface Bench extends Pick<RungJob, 'decision' | 'rowWork'> {
  readonly model: Ref<Model>;
  /** The model rounded to each of the widths on offer. */
  readonly versions: readonly Ref<Model>[];
  readonly layers: readonly string[];
  readonly data: Dataset;
}

/** For each layer, its version or `FLOAT`. Layers past its end stay float. */
export type Trial = readonly number[];

/** Each version's codes, the float weights in the model and twice on the kernels, and the rows. */
export function benchBytes({ layers }: RungJob, versions: number): number {
  return (
    (versions + 12) * layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0) + 4 * MOST_FLOATS
  );
}

async function open(store: Store, bench: Bench): Promise<{ work: number; measure(trial: Trial): number }> {
  const model = await store.load(bench.model);
  const graph = graphToLogits(model);
  const network = new Network(new Workspace(), graph, { outputs: [model.signature.logits] });
  const logits = network.output(model.signature.logits);
  const nodes = bench.layers.map((name) => graph.nodes.find((node) => node.name === name));
  const versions: ({ weights: QuantizedWeights; bias: Float32Array } | undefined)[][] = [];
  for (const ref of bench.versions) {
    const version = await store.load(ref);
    // Copies, so that the version's float weights can be freed.
    versions.push(
      nodes.map(
        (node) =>
          node && {
            weights: unpack<QuantizedWeights>(
              pack(required(version.weights.get(node.name), `weights of ${node.name}`)),
            ),
            bias: layerOf(version.graph, node).bias.slice(),
          },
      ),
    );
  }

  const rows = await loadRows(
    store,
    bench.data,
    0,
    Math.ceil(MOST_FLOATS / (logits.stride + bench.data.width)),
  );
  const parts = microBatches(
    Array.from({ length: rows.count }, (_, row) => sampleAt(rows, row)),
    network.capacity,
  );
  const run = (part: (typeof parts)[number]): void => {
    feed(network, graph, part);
    network.forward(part.length);
  };
  const teachers = parts.map((part) => {
    run(part);
    return logits.value.values.slice(0, part.length * logits.stride);
  });
  const scores = new Scores(model.signature, bench.decision);
  const held = nodes.map(() => FLOAT);
  return {
    work: rows.count * network.work,
    measure(trial) {
      for (const [layer, node] of nodes.entries()) {
        const choice = trial[layer] ?? FLOAT;
        if (!node || held[layer] === choice) continue;
        const [float, version] = [layerOf(graph, node), versions[choice]?.[layer]];
        network
          .input(node.inputs[1])
          .value.values.set(version ? dequantize(version.weights) : float.weight.data);
        network.input(node.inputs[2]).value.values.set((version ?? float).bias);
        held[layer] = choice;
      }
      network.begin();
      return parts.reduce((sum, part, index) => {
        run(part);
        return sum + scores.divergence(logits, teachers[index], part.length, 1 / rows.count);
      }, 0);
    },
  };
}

/** The mean KL divergence from the float model of each trial (Equation 2). */
export const measureTrials: Task<{ bench: Bench; trials: readonly Trial[] }, number[], number[]> = {
  kind: 'zeroq.divergence',
  async step({ bench, trials }, { store, budget, cached }, done = []) {
    const { work, measure } = await cached('bench', () => open(store, bench));
    const all = [...done, ...trials.slice(done.length, done.length + Math.ceil(budget / work)).map(measure)];
    if (all.length === trials.length) return { result: all };
    return {
      checkpoint: all,
      progress: { fraction: all.length / trials.length, figures: { trialsLeft: trials.length - all.length } },
    };
  },
};

export function planTrials(
  plan: Plan,
  bench: Bench,
  trials: readonly Trial[],
  label: string,
): Ref<number[]>[] {
  const work = bench.data.count * bench.rowWork;
  return microBatches(trials, Math.max(8, Math.floor(TASK_WORK / work))).map((part) =>
    plan.add(measureTrials, { bench, trials: part }, { label, work: part.length * work }),
  );
}

export async function loadDivergences(store: Store, measured: readonly Ref<number[]>[]): Promise<number[]> {
  return (await Promise.all(measured.map((ref) => store.load(ref)))).flat();
}

/** Each layer alone at each width. `microBatches` of the versions' number cuts the results by layer. */
export function planSensitivities(plan: Plan, bench: Bench): Ref<number[]>[] {
  const trials = bench.layers.flatMap((_, layer) =>
    bench.versions.map((_, version) => [...Array<number>(layer).fill(FLOAT), version]),
  );
  return planTrials(plan, bench, trials, 'Measure sensitivities');
}
