import { setTimeout as sleep } from 'node:timers/promises';
import { corpusModel, needsCorpus } from '../../test/support/corpus.ts';
import { exampleJob } from '../../test/support/example.ts';
import { startStrictWorker } from '../../test/support/strict-worker.ts';
import { tinyNetwork } from '../../test/support/tiny-networks.ts';
import { megabytes, peakMemory } from '../peak-memory.ts';
import { childCpuMs } from '../process-cpu.ts';
import { quantile } from '../timing.ts';
import {
  type Ask,
  classesIn,
  faultyBodies,
  isRight,
  largestBodies,
  longestBatches,
  moreModelsThanFit,
} from './traffic.ts';

const MOST_BYTES = 110 * 2 ** 20;
const MOST_WAIT_MS = 500;

const spread = (times: number[]): string =>
  `median ${quantile(times, 0.5).toFixed(0)} ms, 99th percentile ${quantile(times, 0.99).toFixed(0)} ms, longest ${Math.max(...times).toFixed(0)} ms`;

type Outcome = 'answered' | 'refused' | 'busy' | 'wrong' | 'unclear';

/** A clear refusal has a code and says what to do: mend a faulty request, or come back with a sound one. */
async function outcomeOf(ask: Ask, response: Response): Promise<Outcome> {
  const reply = await response.json();
  if (response.ok) return isRight(ask, classesIn(reply)) ? 'answered' : 'wrong';
  const isExplained = typeof reply.code === 'string' && /[;.] \S/.test(reply.error);
  if (isExplained && [429, 503].includes(response.status) && response.headers.has('Retry-After'))
    return 'busy';
  if (isExplained && response.status < 500 && !ask.classes) return 'refused';
  throw new Error(`${response.status} ${reply.error}`);
}

/** One that uses the solver, and a default one of a convolutional network. */
function jobs(): Record<string, object> {
  const recipe = {
    ladder: [8],
    certificate: 'global',
    domain: { lower: 0, upper: 1 },
    global: { steps: 1, regions: false },
  };
  const solver = { model: tinyNetwork('dense', 1), recipe };
  if (needsCorpus.skip) {
    console.log(`The example's job stands in for ResNet-20's: ${needsCorpus.skip}.`);
    return { solver, example: exampleJob() };
  }
  const { bytes, rows } = corpusModel('cifar10-resnet20');
  return { solver, resnet20: { model: bytes, calibration: rows('calib').npy() } };
}

/** Every kind of traffic at once, beside two jobs. `connections` send the largest bodies. Gives whether the limits held. */
export async function mixed({ connections = 8, seconds = 300 }): Promise<boolean> {
  const worker = await startStrictWorker();
  const outcomes = new Map<string, Record<Outcome, number>>();
  const waits = { clock: [], cpu: [] };
  const endings: string[] = [];
  let [endAt, hasFailedJob] = [0, false];
  const running = (): boolean => Date.now() < endAt;

  async function client(asks: readonly Ask[], first = 0): Promise<void> {
    for (let next = first; running(); next++) {
      const ask = asks[next % asks.length];
      const outcome = await worker
        .send('POST', ask.path, ask.body, ask.headers)
        .then((response) => outcomeOf(ask, response))
        .catch((error) => {
          console.log(`${ask.kind}: ${error.cause ?? error}`);
          return 'unclear';
        });
      const counts = outcomes.get(ask.kind) ?? { answered: 0, refused: 0, busy: 0, wrong: 0, unclear: 0 };
      counts[outcome]++;
      outcomes.set(ask.kind, counts);
      if (outcome === 'busy') await sleep(1000);
    }
  }
  async function checkHealth(): Promise<void> {
    for (; running(); await sleep(50)) {
      const [start, startCpu] = [performance.now(), childCpuMs()];
      await worker.call('GET', '/v2/health/live');
      waits.clock.push(performance.now() - start);
      waits.cpu.push(childCpuMs() - startCpu);
    }
  }
  /** Runs one job again and again. The one that is under way at the end is cancelled. */
  async function repeatJob([name, parts]: [string, object]): Promise<void> {
    while (running()) {
      const path = `/v1/jobs/${await worker.submit(name, parts)}`;
      let job = await worker.call('GET', path);
      for (; !job.endedAt && running(); await sleep(1000)) job = await worker.call('GET', path);
      if (!job.endedAt) await worker.send('POST', `${path}/cancel`);
      hasFailedJob ||= job.state === 'failed';
      endings.push(
        `${name} ${job.error ?? (job.endedAt ? job.state : `${(100 * job.progress).toFixed(0)}% done`)}`,
      );
    }
  }

  try {
    const [largest, longest, models] = [
      await largestBodies(worker),
      await longestBatches(worker),
      await moreModelsThanFit(worker),
    ];
    const [faulty, parts] = [faultyBodies(), jobs()];
    const { idle, peak } = await peakMemory(worker, () => {
      endAt = Date.now() + 1000 * seconds;
      return Promise.all([
        ...Array.from({ length: connections }, (_, first) => client(largest, first)),
        ...[client(longest), client(faulty), client(models), client(models, models.length / 2)],
        checkHealth(),
        ...Object.entries(parts).map(repeatJob),
      ]);
    });
    console.table(Object.fromEntries(outcomes));
    const wait = quantile(waits.clock, 0.99);
    const bugs = worker.logs.filter((line) => line.includes('"bug"'));
    console.log(`Memory, with garbage: at most ${megabytes(peak)} MB, from ${megabytes(idle)} at the start`);
    console.log(`${waits.clock.length} health checks: ${spread(waits.clock)}`);
    console.log(`  by workerd's CPU time, which other programs do not lengthen: ${spread(waits.cpu)}`);
    console.log(`Jobs: ${endings.join(', ')}`, ...bugs.slice(0, 3));
    const isSound = [...outcomes.values()].every(
      ({ answered, refused, wrong, unclear }) => wrong + unclear === 0 && answered + refused > 0,
    );
    return isSound && bugs.length === 0 && peak <= MOST_BYTES && wait < MOST_WAIT_MS && !hasFailedJob;
  } finally {
    await worker.stop();
  }
}
