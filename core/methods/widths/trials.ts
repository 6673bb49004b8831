import { loadRows } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import { layerOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import type { QuantizedWeights } from '../../grids/grid.ts';
import { dequantize } from '../../grids/weights.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import type { RungJob } from '../../rung-job.ts';
import { Network } from '../../runtime/gradients/network.ts';
import { Workspace } from '../../runtime/gradients/workspace.ts';
import { pack, unpack } from '../../store/pack.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { Task } from '../../tasks/task.ts';
import { microBatches, runBatch, samplesOf } from '../../training/batches.ts';
import { Scores } from '../../training/scores.ts';

/** Stands for a layer that stays float in a trial. */
export const FLOAT = -1;
/** The rows and their float logits that a shard holds. */
const MOST_FLOATS = 2 ** 21;
/** Trials go side by side, in tasks of about this much work. */
const TASK_WORK = 3e10;

/** What trials are made of. Plain JSON. */
export interface TrialSetup extends Pick<RungJob, 'decision' | 'rowWork'> {
  readonly model: Ref<Model>;
  /** The model rounded to each of the widths on offer. */
  readonly versions: readonly Ref<Model>[];
  readonly layers: readonly string[];
  readonly data: Dataset;
}

/** For each layer, its version or `FLOAT`. Layers past its end stay float. */
export type WidthTrial = readonly number[];

/** Each version's codes, the float weights in the model and twice on the kernels, and the rows. */
export function trialBytes({ layers }: RungJob, versions: number): number {
  return (
    (versions + 12) * layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0) + 4 * MOST_FLOATS
  );
}

/** Trials leave out the rows past this many. */
export function mostTrialRows({ width }: Dataset, logits: number): number {
  return Math.ceil(MOST_FLOATS / (logits + width));
}

async function open(
  store: Store,
  setup: TrialSetup,
): Promise<{ work: number; measure(trial: WidthTrial): number }> {
  const model = await store.load(setup.model);
  const graph = graphToLogits(model);
  const network = new Network(new Workspace(), graph, { outputs: [model.signature.logits] });
  const logits = network.output(model.signature.logits);
  const nodes = setup.layers.map((name) => graph.nodes.find((node) => node.name === name));
  const versions: ({ weights: QuantizedWeights; bias: Float32Array } | undefined)[][] = [];
  for (const ref of setup.versions) {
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

  const rows = await loadRows(store, setup.data, 0, mostTrialRows(setup.data, logits.stride));
  const samples = samplesOf(rows);
  const teachers: Float32Array[] = [];
  runBatch([network], samples, (count) => teachers.push(logits.value.values.slice(0, count * logits.stride)));
  const scores = new Scores(model.signature, setup.decision);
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
      return runBatch([network], samples, (count, _, index) =>
        scores.divergence(logits, teachers[index], count, 1 / rows.count),
      );
    },
  };
}

/** The mean KL divergence from the float model of each trial (ZeroQ's Equation 2). */
export const measureTrials: Task<{ setup: TrialSetup; trials: readonly WidthTrial[] }, number[], number[]> = {
  kind: 'widths.trials',
  async step({ setup, trials }, { store, budget, cached }, done = []) {
    const { work, measure } = await cached('setup', () => open(store, setup));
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
  setup: TrialSetup,
  trials: readonly WidthTrial[],
  label: string,
): Ref<number[]>[] {
  const work = setup.data.count * setup.rowWork;
  return microBatches(trials, Math.max(8, Math.floor(TASK_WORK / work))).map((part) =>
    plan.add(measureTrials, { setup, trials: part }, { label, work: part.length * work }),
  );
}

export async function loadDivergences(store: Store, measured: readonly Ref<number[]>[]): Promise<number[]> {
  return (await Promise.all(measured.map((ref) => store.load(ref)))).flat();
}

/** Each layer alone at each width. `microBatches` of the versions' number cuts the results by layer. */
export function planSensitivities(plan: Plan, setup: TrialSetup): Ref<number[]>[] {
  const trials = setup.layers.flatMap((_, layer) =>
    setup.versions.map((_, version) => [...Array<number>(layer).fill(FLOAT), version]),
  );
  return planTrials(plan, setup, trials, 'Measure sensitivities');
}
