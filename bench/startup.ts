// The Worker's start-up: the CPU time of workerd until it listens, less that with an empty Worker in its place.
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { currentBundle } from '../functions/local/bundle.ts';
import { ASSETS_FOLDER, CONFIG_FILE } from '../functions/local/launch.ts';
import { temporaryFolder } from '../test/support/server.ts';
import { startWorker } from '../test/support/worker.ts';
import { childCpuMs } from './process-cpu.ts';
import { quantile } from './timing.ts';

const LIMIT_MS = 150;
const ROUNDS = 31;

const bundle = process.argv[2] ?? (await currentBundle());
const empty = temporaryFolder();
for (const name of [ASSETS_FOLDER, CONFIG_FILE])
  cpSync(join(bundle, name), join(empty, name), { recursive: true });
writeFileSync(
  join(empty, 'worker.js'),
  `class Empty {}
  export { Empty as ModelRegistry, Empty as JobCoordinator, Empty as LayerShard, Empty as BoundShard };
  export default { fetch: () => Response.json({}) };`,
);

/** CPU milliseconds until workerd listens, and until it has answered once. */
async function start(folder: string) {
  const worker = await startWorker({ bundle: folder });
  try {
    const listening = childCpuMs();
    await worker.call('GET', '/v2');
    return [listening, childCpuMs()];
  } finally {
    await worker.stop();
  }
}

process.setMaxListeners(0);
const [ours, bare] = [[], []];
for (let round = 0; round < ROUNDS; round++) {
  ours.push(await start(bundle));
  bare.push(await start(empty));
}
// A shared machine's speed drifts by more than the figure itself, so each run is set against the one beside it.
const differences = (at: number) => ours.map((run, round) => run[at] - bare[round][at]);
const [startup, answered] = [0, 1].map((at) => quantile(differences(at), 0.5));
const [low, high] = [0.25, 0.75].map((share) => quantile(differences(0), share).toFixed(0));
console.log(
  `Start-up: ${startup.toFixed(0)} ms of CPU (quartiles ${low} and ${high}); with the first request, ${answered.toFixed(0)} ms (medians of ${ROUNDS})`,
);
if (startup >= LIMIT_MS) process.exitCode = 1;
