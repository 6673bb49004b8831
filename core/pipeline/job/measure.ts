import type { Certificate } from '../../certify/certificate.ts';
import type { HeldOutResults } from '../../certify/statistical/threshold.ts';
import { Scorer } from '../../classify/scorer.ts';
import { chunksBetween, labelOf } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { outcomeKey } from '../../decision/outcome.ts';
import type { Ranking } from '../../decision/rule.ts';
import type { Model } from '../../graph/model.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';

/** A measurement keeps a few bytes for each row, so it stops at this many. */
export const MAX_MEASURED_ROWS = 100_000;
const MARGIN_SAMPLES = 200;
/** One row in this many is also run alone, and stands for the others. */
const LONE_STRIDE = 8;

/** How one model did on each row of a dataset. */
export interface Measurement {
  readonly classes: Int32Array;
  /** Each row's `outcomeKey`, unless that is its class. Compare rows with `agreeAt`. */
  readonly outcomes?: Float64Array;
  readonly proved: Uint8Array;
  /** Each row's least margin. */
  readonly leastMargins: Float32Array;
  /** Rows whose class is their label. */
  readonly correct: number;
  readonly margins: readonly (readonly [margin: number, bound: number])[];
  /** The work of all rows by the cost model, checks included: in full batches, and sent one at a time. */
  readonly work: number;
  /** Release 0.1.0 did not count it. */
  readonly loneWork?: number;
}

/** Whether two models gave a row the same outcome. */
export function agreeAt(a: Measurement, b: Measurement, row: number): boolean {
  return (a.outcomes ?? a.classes)[row] === (b.outcomes ?? b.classes)[row];
}

/** What a statistical threshold is fitted on. */
export function resultsOf({ classes, outcomes, leastMargins }: Measurement): HeldOutResults {
  return { classes, outcomes, margins: leastMargins };
}

interface Params {
  readonly model: Ref<Model>;
  readonly certificate?: Ref<Certificate>;
  readonly data: Dataset;
  readonly decision: Ranking;
}

export const measureModel: Task<Params, Measurement, Measurement & { row: number }> = {
  kind: 'measure',
  async step({ model, certificate, data, decision }, { store, budget, cached, newArena }, state) {
    const scorer = await cached(
      'scorer',
      async () =>
        new Scorer(
          await store.load(model),
          decision,
          certificate && (await store.load(certificate)),
          newArena(),
        ),
    );
    const { program, decider } = scorer;
    const {
      classes = new Int32Array(data.count),
      outcomes = decider.rule.kind === 'best' ? undefined : new Float64Array(data.count),
      proved = new Uint8Array(data.count),
      leastMargins = new Float32Array(data.count),
      row: first = 0,
    } = state ?? {};
    let { correct = 0, work = 0, loneWork = work } = state ?? {};
    const batches = program.capacity > 1;
    const margins = [...(state?.margins ?? [])];
    const sampleStride = Math.ceil(data.count / MARGIN_SAMPLES);

    const end = Math.min(data.count, first + Math.ceil(budget / program.cost));
    for await (const { rows, start } of chunksBetween(store, data, first, end)) {
      const { values, count } = rows;
      for (let row = 0; batches && row < count; row++) {
        if ((start + row) % LONE_STRIDE > 0) continue;
        program.run(values.subarray(row * data.width), 1);
        loneWork += Math.round(program.loneCost) * Math.min(LONE_STRIDE, data.count - start - row);
      }
      for (let row = 0; row < count; row++) {
        const place = row % program.capacity;
        if (place === 0)
          program.run(values.subarray(row * data.width), Math.min(program.capacity, count - row));
        const outcome = scorer.decide(place);
        const top = outcome.class;
        const before = scorer.work;
        classes[start + row] = top;
        if (outcomes) outcomes[start + row] = outcomeKey(outcome);
        proved[start + row] = Number(scorer.vouches(values, row));
        leastMargins[start + row] = decider.leastMargin();
        const checking = Math.round(scorer.work - before);
        work += checking + (batches ? program.cost : Math.round(program.loneCost));
        loneWork += checking + (batches ? 0 : Math.round(program.loneCost));
        if (labelOf(rows, row) === top) correct++;
        const sample =
          certificate && (start + row) % sampleStride === 0 ? scorer.hardest(values, row) : undefined;
        if (sample?.every(Number.isFinite))
          margins.push([Number(sample[0].toPrecision(4)), Number(sample[1].toPrecision(4))]);
      }
    }
    const result = { classes, outcomes, proved, leastMargins, correct, margins, work, loneWork };
    return end < data.count
      ? { checkpoint: { ...result, row: end }, progress: { fraction: end / data.count } }
      : { result };
  },
};
