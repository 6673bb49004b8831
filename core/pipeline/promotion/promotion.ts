import type { Answer } from '../../classify/answer.ts';
import { FLOAT_PRECISION } from '../../classify/refine.ts';
import { chunksBetween, labelOf } from '../../data/dataset.ts';
import type { Rows } from '../../data/rows.ts';
import { sameOutcome } from '../../decision/outcome.ts';
import type { Ref } from '../../store/store.ts';
import { Plan } from '../../tasks/plan.ts';
import { type AnyTask, STEP_WORK, type Task, type TaskSpec } from '../../tasks/task.ts';
import { auditTermsOf } from '../audited.ts';
import { planJob } from '../job/plan.ts';
import { openVersion } from '../open.ts';
import type { Version } from '../version.ts';
import { type HeldOut, holdOutTask, type RunInputs } from './hold-out.ts';
import { rowsFor } from './shared-rows.ts';
import { compareStandings, type Decision, type Standing } from './verdict.ts';

/** A smaller sample of live inputs is too few to calibrate on and hold out from. */
export const MIN_SAMPLE_ROWS = 128;

/** Loading a chunk, so that a step makes few calls to storage however small the model is. */
const CHUNK_WORK = STEP_WORK / 16;

/** The result of a scheduled run. */
export interface Promotion {
  readonly candidate: Ref<Version>;
  readonly decision: Decision;
}

/** Sums over one dataset's rows. */
interface Tally {
  rows: number;
  correct: number;
  agreeing: number;
  provedAtLowestRung: number;
  bits: number;
}

const candidateTask: Task<{ heldOut: Ref<HeldOut> }, Version> = {
  kind: 'promotion/candidate',
  async step({ heldOut }, { store }) {
    const { sources } = await store.load(heldOut);
    return { subtasks: (await planJob(sources, store)).tasks };
  },
};

function bitsOf({ report }: Version, precision: string): number {
  const layers = report.rungs.find((rung) => rung.precision === precision)?.layers ?? [];
  const sum = layers.reduce((bits, layer) => bits + (layer.weightBits + layer.activationBits) / 2, 0);
  return layers.length > 0 ? sum / layers.length : 32;
}

function count(tally: Tally, version: Version, rows: Rows, answers: Answer[], floats: Answer[]): void {
  for (const [row, answer] of answers.entries()) {
    tally.rows++;
    tally.correct += Number(answer.class === labelOf(rows, row));
    tally.agreeing += Number(sameOutcome(answer, floats[row]));
    tally.provedAtLowestRung += Number(
      answer.guarantee === 'proved' && answer.precision === version.rungs[0].precision,
    );
    tally.bits += bitsOf(version, answer.precision);
  }
}

/** Answers the held-out rows as the endpoint would. */
const standingTask: Task<
  { version: Ref<Version>; heldOut: Ref<HeldOut>; current?: Ref<Version> },
  Standing | null,
  { next: number; tallies: Tally[] }
> = {
  kind: 'promotion/standing',
  async step(params, { store, budget, cached, newArena }, state) {
    const { datasets } = await cached('held out', () => store.load(params.heldOut));
    const chunks = datasets.flatMap(({ chunks, chunkRows, count }, index) =>
      chunks.map((_, place) => ({
        index,
        start: place * chunkRows,
        end: Math.min(count, (place + 1) * chunkRows),
      })),
    );
    if (chunks.length === 0) return { result: null };
    const version = await cached('version', () => store.load(params.version));
    const classifier = await cached('classifier', () => openVersion(version, store, undefined, newArena));
    let { next, tallies } = state ?? {
      next: 0,
      tallies: datasets.map(() => ({ rows: 0, correct: 0, agreeing: 0, provedAtLowestRung: 0, bits: 0 })),
    };

    const current = await cached('current', () => store.load(params.current ?? params.version));
    for (let work = 0; next < chunks.length && work < budget; next++) {
      const { index, start, end } = chunks[next];
      for await (const chunk of chunksBetween(store, datasets[index], start, end)) {
        const rows = rowsFor(version, current, chunk.rows);
        const answers = await classifier.classify(rows);
        const certain = answers.every(({ guarantee }) => guarantee === 'proved' || guarantee === 'float');
        const floats = certain ? answers : await classifier.classify(rows, { precision: FLOAT_PRECISION });
        count(tallies[index], version, rows, answers, floats);
        work += rows.count * classifier.rowWork() + CHUNK_WORK;
      }
    }
    if (next < chunks.length)
      return { checkpoint: { next, tallies }, progress: { fraction: next / chunks.length } };

    const labelled = tallies.find((_, index) => datasets[index].labelled);
    const last = tallies[tallies.length - 1];
    return {
      result: {
        accuracy: labelled && labelled.correct / labelled.rows,
        agreement: last.agreeing / last.rows,
        provedAtLowestRung: last.provedAtLowestRung / last.rows,
        meanBits: last.bits / last.rows,
        promisedRate: auditTermsOf(version)?.rate,
      },
    };
  },
};

const decideTask: Task<
  { candidate: Ref<Version>; heldOut: Ref<HeldOut>; standings: Ref<Standing | null>[] },
  Promotion
> = {
  kind: 'promotion/decide',
  async step({ candidate, heldOut, standings }, { store }) {
    const [before, after] = await Promise.all(standings.map((standing) => store.load(standing)));
    const { datasets, sources } = await store.load(heldOut);
    const drifted = sources.run?.calibration === 'drifted';
    const rows = datasets.reduce((sum, dataset) => sum + dataset.count, 0);
    const reason = 'There are no rows to compare it on; send evaluation data, or make it current by hand.';
    const decision =
      before && after ? compareStandings(before, after, rows, drifted) : { promoted: false, reason };
    return { result: { candidate, decision } };
  },
};

export const PROMOTION_TASKS: readonly AnyTask[] = [holdOutTask, candidateTask, standingTask, decideTask];

/** Plans a candidate and its comparison with the current version. The plan's result is a `Promotion`. */
export function planPromotion(inputs: RunInputs): TaskSpec[] {
  const plan = new Plan();
  const heldOut = plan.add(holdOutTask, inputs, { label: 'Hold rows out', work: STEP_WORK });
  const candidate = plan.add(
    candidateTask,
    { heldOut },
    { label: 'Plan the candidate', work: 20 * STEP_WORK },
  );
  const standings = [
    plan.add(
      standingTask,
      { version: inputs.current, heldOut },
      { label: 'Try the current version', work: STEP_WORK },
    ),
    plan.add(
      standingTask,
      { version: candidate, heldOut, current: inputs.current },
      { label: 'Try the candidate', work: STEP_WORK },
    ),
  ];
  return plan.finish(
    plan.add(decideTask, { candidate, heldOut, standings }, { label: 'Compare the two', work: 0 }),
  );
}
