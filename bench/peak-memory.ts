import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

export const megabytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(0);

/**
 * Runs `work` while sampling the isolate of a `startStrictWorker`: its heap, buffers and WASM memories.
 * A sample is taken between events, so it misses what one step allocates and frees. With `atEveryCall`,
 * each call to storage or to an object also waits for a sample, which sees inside the steps.
 *
 * `peak` counts garbage that is not collected yet. With `collect`, garbage is collected before every
 * sample, which slows the work and gives what the isolate cannot do without.
 */
export async function peakMemory<T>(
  worker,
  work: () => Promise<T>,
  { collect = false, everyMs = 25, atEveryCall = false } = {},
): Promise<{ result: T; idle: number; peak: number }> {
  const sample = async (collectGarbage: boolean): Promise<number> => {
    // Buffers are freed behind a collection, and the next one waits for that.
    if (collectGarbage) for (let pass = 0; pass < 2; pass++) await worker.control({ collectGarbage });
    return worker.memoryBytes();
  };
  const idle = await sample(true);
  let [peak, running] = [idle, true];
  let latest = Promise.resolve();
  const observe = (): Promise<void> => {
    latest = latest.then(async () => {
      const bytes = await sample(collect);
      peak = Math.max(peak, bytes);
    });
    return latest;
  };
  const watch = async (): Promise<void> => {
    for (; running; await sleep(everyMs)) await observe();
  };
  const calls = atEveryCall ? createServer((_, reply) => observe().finally(() => reply.end())) : undefined;
  if (calls) {
    await once(calls.listen(0, '127.0.0.1').unref(), 'listening');
    await worker.inject({ measure: { url: `http://127.0.0.1:${calls.address().port}` } });
  }
  const [result] = await Promise.all([
    work().finally(() => {
      running = false;
    }),
    watch(),
  ]);
  if (calls) await worker.inject({});
  await observe();
  calls?.close();
  return { result, idle, peak };
}
