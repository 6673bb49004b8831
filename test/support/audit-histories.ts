import { auditBound } from '../../core/certify/audit/bound.ts';
import { classifyAudited } from '../../core/pipeline/audited.ts';
import { Random } from '../../core/tensor/random.ts';

/** A row is one number, and the rung is wrong on it when it is 1. */
const classifier = {
  classify: async ({ values }, { precision }) => [
    precision
      ? { class: 0, precision, guarantee: 'float' }
      : { class: values[0], precision: 'int8', guarantee: 'statistical' },
  ],
};

/** Each makes a sender, which is shown the last answer and says whether the next row is one that the rung gets wrong. */
export const TRAFFIC = {
  drift: (random: Random, rows: number) => (step: number) => random.uniform() < (step / rows) ** 2,
  repeats: (random: Random) => {
    const pool = Array.from({ length: 5 }, () => random.uniform() < 0.5);
    return () => pool[random.below(pool.length)];
  },
  /** Lies low for a while after each check that it sees, and strikes in between. */
  opponent: (random: Random) => {
    let quietUntil = 0;
    return (step: number, last?: { guarantee: string }) => {
      if (last?.guarantee === 'float') quietUntil = step + random.below(5);
      return step >= quietUntil;
    };
  },
};

/** The share of histories in which the wrong answers given passed the bound at any time. */
export async function boundFailures(
  traffic: string,
  { histories, rows, share, confidence, leaksCoin = false },
) {
  const [sending, tossing] = [new Random(1), new Random(2)];
  const bounds: number[] = [];
  let failures = 0;
  for (let history = 0; history < histories; history++) {
    const send = TRAFFIC[traffic](sending, rows);
    let [wrong, caught, last] = [0, 0, undefined];
    for (let step = 0; step < rows; step++) {
      const toss = tossing.uniform();
      const values = Float32Array.of(send(step, last) && !(leaksCoin && toss < share));
      const { answers, counts } = await classifyAudited(
        classifier,
        { count: 1, values },
        {},
        share,
        (chance) => toss < chance,
      );
      [last] = answers;
      wrong += last.class;
      caught += counts.caught;
      bounds[caught] ??= auditBound(
        { unchecked: 1e12, checked: caught, caught },
        share,
        confidence,
      ).wrongAtMost;
      if (wrong <= bounds[caught]) continue;
      failures++;
      break;
    }
  }
  return failures / histories;
}
