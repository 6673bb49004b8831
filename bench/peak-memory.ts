import { setTimeout as sleep } from 'node:timers/promises';

export const megabytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(0);

/**
 * Runs `work` while sampling the isolate of a `startStrictWorker`: its heap, buffers and WASM memories.
 * A sample is taken between events, so it misses what one step allocates and frees.
 *
 * `peak` counts garbage that is not collected yet. With `collect`, garbage is collected before every
 * sample, which slows the work and gives what the isolate cannot do without.
 */
export async function peakMemory<T>(
  worker,
  work: () => Promise<T>,
  { collect = false, everyMs = 25 } = {},
): Promise<{ result: T; idle: number; peak: number }> {
  const sample = async (collectGarbage: boolean): Promise<number> => {
    // Buffers are freed behind a collection, and the next one waits for that.
    if (collectGarbage) for (let pass = 0; pass < 2; pass++) await worker.control({ collectGarbage });
    return worker.memoryBytes();
  };
  const idle = await sample(true);
  let [peak, running] = [idle, true];
  const watch = async (): Promise<void> => {
    for (; running; await sleep(everyMs)) peak = Math.max(peak, await sample(collect));
  };
  const [result] = await Promise.all([
    work().finally(() => {
      running = false;
    }),
    watch(),
  ]);
  return { result, idle, peak: Math.max(peak, await sample(collect)) };
}
