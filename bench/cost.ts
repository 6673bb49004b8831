// What jobs and answers use of each thing that Cloudflare bills. CPU time is read from /proc, so this needs Linux.
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { exampleFile, exampleJob } from '../test/support/example.ts';
import { post } from '../test/support/load.ts';
import { until } from '../test/support/server.ts';
import { startStrictWorker } from '../test/support/strict-worker.ts';
import { childCpuMs } from './process-cpu.ts';

/** Dollars each, beyond what the Paid plan includes. */
const PRICE = {
  request: 0.3e-6,
  cpuMs: 0.02e-6,
  objectRequest: 0.15e-6,
  objectSecond: 0.128 * 12.5e-6,
  row: 1e-6,
  put: 4.5e-6,
  get: 0.36e-6,
};
/** Objects are billed while they wait, too. These three are assumed, on the high side. */
const STORAGE_CALL_SECONDS = 0.1;
const OBJECTS_OF_A_JOB = 5;
const REPORT_SECONDS = 0.02;
/** Longer than an isolate waits before it reports its answers. */
const REPORT_WAIT_MS = 6000;
const ITERATIONS = 30_000;
const PATH = '/v1/models/example/classify';

type Counts = Record<'cpuMs' | 'put' | 'get' | 'objectRequest' | 'row', number>;

const agent = new Agent({ keepAlive: true });
let worker = await startStrictWorker();

/** What `work` uses, divided by `times`. The CPU is all of workerd's, with its simulation of R2 and its HTTP front. */
async function countsOf(work: () => Promise<unknown>, times = 1): Promise<Counts> {
  const read = async (): Promise<Counts> => {
    const { put = 0, get = 0, message = 0, alarm = 0, rowsWritten = 0 } = (await worker.control()).calls;
    // Setting an alarm is billed as a row.
    return { cpuMs: childCpuMs(), put, get, objectRequest: message + alarm, row: rowsWritten + alarm };
  };
  const before = await read();
  await work();
  return Object.fromEntries(
    Object.entries(await read()).map(([name, count]) => [name, (count - before[name]) / times]),
  ) as Counts;
}

const rounded = (value: number): string =>
  Number(value.toPrecision(value < 1 ? 2 : 3)).toLocaleString('en-US', { maximumFractionDigits: 6 });
const storageDollars = ({ put, get, objectRequest, row }: Counts): number =>
  put * PRICE.put + get * PRICE.get + objectRequest * PRICE.objectRequest + row * PRICE.row;

function show(label: string, counts: Counts, dollars: number): void {
  console.log(
    `| ${label} | ${[counts.cpuMs, counts.put, counts.get, counts.objectRequest, counts.row].map(rounded).join(' | ')} | $${rounded(dollars)} |`,
  );
}

/** An object's CPU is billed as its time awake. */
function showJob(label: string, counts: Counts): void {
  const seconds = counts.cpuMs / 1000 + STORAGE_CALL_SECONDS * (counts.put + counts.get);
  show(label, counts, storageDollars(counts) + OBJECTS_OF_A_JOB * seconds * PRICE.objectSecond);
}

function showRequest(label: string, counts: Counts, { cacheRequests = 0 } = {}): void {
  const waiting = counts.objectRequest * REPORT_SECONDS * PRICE.objectSecond;
  const dollars =
    (1 + cacheRequests) * PRICE.request + counts.cpuMs * PRICE.cpuMs + storageDollars(counts) + waiting;
  show(label, counts, 1e6 * dollars);
}

async function runJob(name: string, parts: object): Promise<void> {
  const id = await worker.submit(name, parts);
  // The log is watched, since asking would count.
  const isEnding = (line: string): boolean => /job\.(succeeded|failed)/.test(line) && line.includes(id);
  const ending = await until(() => worker.logs.find(isEnding), 1200);
  if (ending.includes('job.failed')) throw new Error(ending);
}

const [row] = JSON.parse(exampleFile('row.json')).inputs;
async function ask(requests: number, rows = 1): Promise<void> {
  const body = JSON.stringify({ inputs: Array(rows).fill(row) });
  for (let sent = 0; sent < requests; sent++) {
    const { status, reply } = await post(agent, worker.url + PATH, body);
    if (status !== 200) throw new Error(reply);
  }
}

/** Its usage report is counted with it, and the CPU of waiting for that is not. */
async function loneRequest(): Promise<Counts> {
  await worker.control({ advance: 60_000 });
  let cpuMs = 0;
  const counts = await countsOf(async () => {
    ({ cpuMs } = await countsOf(() => ask(1)));
    await sleep(REPORT_WAIT_MS);
  });
  return { ...counts, cpuMs };
}

try {
  console.log(
    '| | CPU ms | R2 writes | R2 reads | Object requests | Rows written | Estimate |\n|---|--:|--:|--:|--:|--:|--:|',
  );
  showJob("The example's job", await countsOf(() => runJob('example', exampleJob())));

  // Two jobs that differ only in their iterations show what more computing costs.
  const learning = (iterations: number): Promise<Counts> => {
    const passes = [{ name: 'brecq', options: { iterations } }];
    const recipe = { ...JSON.parse(exampleFile('recipe.json')), passes, ladder: [4], certificate: 'none' };
    return countsOf(() => runJob(`learned-${iterations}`, { ...exampleJob(), recipe }));
  };
  const [short, long] = [await learning(1000), await learning(ITERATIONS)];
  const hours = (long.cpuMs - short.cpuMs) / 3.6e6;
  const hourly = Object.keys(long).map((name) => [name, (long[name] - short[name]) / hours]);
  showJob('Each further hour of a job that learns', Object.fromEntries(hourly));

  for (const [rows, requests] of [
    [1, 4000],
    [100, 400],
  ]) {
    await ask(requests / 4, rows);
    showRequest(
      `A million requests of ${rows} JSON row${rows > 1 ? 's' : ''}, back to back`,
      await countsOf(() => ask(requests, rows), requests),
    );
  }
  await sleep(REPORT_WAIT_MS);
  showRequest('A million lone requests, each to a warm isolate', await loneRequest());

  await worker.stop();
  worker = await startStrictWorker({ state: worker.state });
  const cold = await loneRequest();
  // All but the pointer are blobs. Here they miss the cache, which bills a request whether it hits or not.
  showRequest('A million lone requests, each to a cold isolate', cold, { cacheRequests: cold.get - 1 });
} finally {
  agent.destroy();
  await worker.stop();
}
