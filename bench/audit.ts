/** How often the audit's bound fails in simulated histories, and how soon drift suspends a version in workerd. */
import { boundFailures, TRAFFIC } from '../test/support/audit-histories.ts';
import { auditedJob, tinyRows } from '../test/support/tiny-classifier.ts';
import { startWorker } from '../test/support/worker.ts';

const SIMULATION = { histories: 2000, rows: 3000, share: 0.02, confidence: 0.99 };
const ROWS_A_REQUEST = 20;
const REQUESTS_A_SECOND = 10;

console.log('| Traffic | Histories in which the bound ever failed |\n|---|--:|');
for (const traffic of Object.keys(TRAFFIC)) {
  const share = await boundFailures(traffic, SIMULATION);
  console.log(`| ${traffic} | ${(100 * share).toFixed(2)}% |`);
  if (share > 1 - SIMULATION.confidence) process.exitCode = 1;
}

const worker = await startWorker();
try {
  await worker.publish('m', auditedJob());
  const start = performance.now();
  let requests = 0;
  for (let isSuspended = false; !isSuspended; ) {
    const { results } = await worker.classify('m', tinyRows(requests++, ROWS_A_REQUEST, 20).npy);
    isSuspended = results.every(({ guarantee }) => guarantee === 'float');
    await new Promise((resolve) => setTimeout(resolve, 1000 / REQUESTS_A_SECOND));
  }
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  const { caught, suspended } = await worker.call('GET', '/v1/models/m/versions/1/audit');
  console.log(
    `\nSuspended: ${suspended}, after ${seconds} s, ${requests * ROWS_A_REQUEST} drifted rows and ${caught} catches.`,
  );
  if (!suspended) process.exitCode = 1;
} finally {
  await worker.stop();
}
