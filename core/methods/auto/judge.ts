import { loadRows } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import type { Model } from '../../graph/model.ts';
import { exportOnnx } from '../../onnx/export.ts';
import type { RungJob } from '../../rung-job.ts';
import { compile } from '../../runtime/program.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { sampleAt } from '../../training/batches.ts';
import { Scores } from '../../training/scores.ts';

/** A candidate beside the float model. A row is one decision, or one for each position of a sequence. */
interface Tally {
  readonly rows: number;
  readonly decisions: number;
  readonly differing: number;
  /** Of the decisions with a label: those that only float gets right, and only the candidate. */
  readonly labelled: number;
  readonly lost: number;
  readonly gained: number;
  /** Summed over the decisions. */
  readonly divergence: number;
}

export interface Verdict extends Tally {
  /** Of the exported file. */
  readonly bytes: number;
}

const NOTHING: Tally = {
  rows: 0,
  decisions: 0,
  differing: 0,
  labelled: 0,
  lost: 0,
  gained: 0,
  divergence: 0,
};

function topOf(shares: Float64Array): number {
  return shares.reduce((top, share, k) => (share > shares[top] ? k : top), 0);
}

interface Params extends Pick<RungJob, 'reference' | 'decision'> {
  readonly model: Ref<Model>;
  readonly data?: Dataset;
}

export const judgeCandidate: Task<Params, Verdict, Tally> = {
  kind: 'auto.judge',
  async step({ data, decision, ...refs }, { store, budget, cached }, state = NOTHING) {
    const tally = { ...state };
    if (data && tally.rows < data.count) {
      const { programs, signature } = await cached('programs', async () => {
        const float = await store.load(refs.reference);
        return {
          programs: [compile(float), compile(await store.load(refs.model))],
          signature: float.signature,
        };
      });
      const [scores, classes] = [new Scores(signature, decision), Math.max(signature.scores, 2)];
      const wanted = Math.min(data.chunkRows, Math.ceil(budget / (2 * programs[0].cost)));
      const rows = await loadRows(store, data, tally.rows, wanted);
      for (let row = 0; row < rows.count; row++, tally.rows++) {
        const { values, labels = [] } = sampleAt(rows, row);
        const both = programs.map((program) => {
          program.run(values, 1);
          return scores.probabilities(program.read(signature.logits));
        });
        const positions = both[0].length / classes;
        for (let at = 0; at < positions; at++, tally.decisions++) {
          const [float, own] = both.map((shares) => shares.subarray(at * classes, (at + 1) * classes));
          const [expected, actual, label] = [
            topOf(float),
            topOf(own),
            labels[at - positions + labels.length],
          ];
          tally.differing += Number(expected !== actual);
          tally.labelled += Number(label !== undefined);
          tally.lost += Number(expected === label && actual !== label);
          tally.gained += Number(expected !== label && actual === label);
          for (const [k, share] of float.entries())
            if (share > 0) tally.divergence += share * Math.log(share / Math.max(own[k], 1e-300));
        }
      }
      return { checkpoint: tally, progress: { fraction: tally.rows / data.count } };
    }
    return { result: { ...tally, bytes: exportOnnx(await store.load(refs.model)).length } };
  },
};
