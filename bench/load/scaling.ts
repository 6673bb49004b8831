import { startStrictWorker } from '../../test/support/strict-worker.ts';
import { peakMemory } from '../peak-memory.ts';
import { childCpuMs } from '../process-cpu.ts';
import { type Ask, classesIn, isRight, wideModel } from './traffic.ts';

const ROUNDS = 5;
/** In fifties of rows, so that the larger body of each format is near the limit. */
const SMALLER = { npy: 10, tensorBinary: 10, csv: 2, json: 2, tensorJson: 2 };

/** The time and memory of a body, and of one with ten times the rows. Gives whether all answers were right. */
export async function scaling(): Promise<boolean> {
  const worker = await startStrictWorker();
  let allRight = true;
  async function send(ask: Ask): Promise<void> {
    const reply = await worker.call('POST', ask.path, ask.body, ask.headers);
    allRight &&= isRight(ask, classesIn(reply));
  }
  async function cpuMsOf(ask: Ask): Promise<number> {
    const start = childCpuMs();
    await send(ask);
    return childCpuMs() - start;
  }
  async function growthOf(ask: Ask): Promise<string> {
    const { idle, peak } = await peakMemory(worker, () => send(ask), { collect: true, everyMs: 0 });
    return ((peak - idle) / 2 ** 20).toFixed(1);
  }

  try {
    const formats = await wideModel(worker);
    for (const [format, times] of Object.entries(SMALLER)) {
      const [small, large] = [formats[format](times), formats[format](10 * times)];
      let [smallMs, largeMs] = [Infinity, Infinity];
      for (let round = 0; round < ROUNDS; round++) {
        smallMs = Math.min(smallMs, await cpuMsOf(small));
        largeMs = Math.min(largeMs, await cpuMsOf(large));
      }
      console.log(
        `${small.kind}, ${small.rows} and ${large.rows} rows: ${smallMs.toFixed(0)} and ${largeMs.toFixed(0)} CPU ms (${(largeMs / smallMs).toFixed(1)}×); live memory grows ${await growthOf(small)} and ${await growthOf(large)} MB`,
      );
    }
    return allRight;
  } finally {
    await worker.stop();
  }
}
