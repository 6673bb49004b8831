import type { Model } from '../../graph/model.ts';
import type { Domain } from '../../rung-job.ts';
import { compile, type Program } from '../../runtime/program.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import type { Disagreement } from './bound.ts';
import { bestOf } from './evaluator.ts';
import type { Twin } from './twin.ts';
import { passesPerWalk, walkBoundary } from './walk.ts';

interface HuntParams {
  readonly reference: Ref<Model>;
  readonly rung: Ref<Model>;
  readonly twin: Ref<Twin>;
  readonly domain: Ref<Domain>;
  readonly allowance: number;
  readonly seed: number;
}

interface Hunt {
  readonly walks: number;
  readonly worst: readonly Disagreement[];
}

const MOST_WALKS_PER_CLASS = 200;

/** One row's scores as the kernels compute them, signed so that the highest wins. */
function scorerOf(model: Model, { sign }: Twin): (input: Float32Array) => number[] {
  const program: Program = compile(model);
  const { logits, scores } = model.signature;
  return (input) => {
    program.run(input, 1);
    const own = Array.from(program.read(logits).slice(-scores), (score) => sign * score);
    return scores === 1 ? [0, ...own] : own;
  };
}

/**
 * Looks for inputs on which the two models disagree, with as large a margin as it can. No sound bound is
 * lower.
 */
export const huntDisagreements: Task<HuntParams, readonly Disagreement[], Hunt> = {
  kind: 'bounds.hunt',
  shard: 'bound',
  async step(params, { store, budget, cached }, before = { walks: 0, worst: [] }) {
    const { twin, domain, float, rung } = await cached('models', async () => {
      const twin = await store.load(params.twin);
      return {
        twin,
        domain: await store.load(params.domain),
        float: scorerOf(await store.load(params.reference), twin),
        rung: scorerOf(await store.load(params.rung), twin),
      };
    });
    const classes = twin.scores.length;
    const walkWork = SCALAR_WORK * passesPerWalk(twin);
    const total =
      classes * Math.min(MOST_WALKS_PER_CLASS, Math.ceil((params.allowance + 1) / walkWork / classes));
    const end = Math.min(total, before.walks + Math.ceil(budget / walkWork));
    const worst = new Map(before.worst.map((found) => [found.class, found]));

    for (let walk = before.walks; walk < end; walk++) {
      const random = new Random(params.seed + walk);
      // Never a user's row, since what is found is published in the report.
      const density = random.uniform();
      const start = domain.lower.map((lower, i) =>
        random.uniform() < density ? random.between(lower, domain.upper[i]) : lower,
      );
      for (const input of walkBoundary(twin, domain, start, walk % classes, random)) {
        const [scores, floatScores] = [rung(input), float(input)];
        const [top, floatClass] = [bestOf(scores), bestOf(floatScores)];
        const margin = scores[top] - scores[bestOf(scores, top)];
        if (top !== floatClass && margin > (worst.get(top)?.margin ?? 0)) {
          worst.set(top, { class: top, floatClass, margin, input });
        }
      }
    }
    const found = [...worst.values()].sort((a, b) => a.class - b.class);
    return end < total
      ? { checkpoint: { walks: end, worst: found }, progress: { fraction: end / total } }
      : { result: found };
  },
};
