import { loadDuringPromotion } from '../../test/support/load.ts';
import { startStrictWorker } from '../../test/support/strict-worker.ts';

/** Many small requests through a promotion and a rollback. Gives whether all went well. */
export async function promotion({ connections = 64, seconds = 60 }): Promise<boolean> {
  const worker = await startStrictWorker();
  const tally = await loadDuringPromotion(worker, connections, seconds).finally(worker.stop);
  const { requests, failed, wrong, byVersion, lastVersion, memoryBytes } = tally;
  console.log(
    `${requests} requests on ${connections} connections: ${failed} failed, ${wrong} with a wrong class.`,
  );
  console.log(
    `Version 1 answered ${byVersion[1]} and version 2 ${byVersion[2]}; version ${lastVersion} answered last.`,
  );

  const megabytes = (kind: string) =>
    memoryBytes.map((sample) => (sample[kind] / 2 ** 20).toFixed(1)).join(' ');
  console.log(`MB at each tenth of the run: ${megabytes('withGarbage')}`);
  console.log(`After collecting garbage:    ${megabytes('live')}`);
  return failed + wrong === 0 && lastVersion === 1;
}
