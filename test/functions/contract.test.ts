import { after, before, describe } from 'node:test';
import { startProcess } from '../support/server.ts';
import { tinyJob } from '../support/tiny-classifier.ts';
import { startWorker } from '../support/worker.ts';
import { accessContract } from './contract/access.ts';
import { boundsContract } from './contract/bounds.ts';
import { bundlesContract } from './contract/bundles.ts';
import { classifyContract } from './contract/classify.ts';
import { consoleContract } from './contract/console.ts';
import { inferenceProtocolContract } from './contract/inference-protocol.ts';
import { jobsContract } from './contract/jobs.ts';
import { textsAndTablesContract } from './contract/texts-and-tables.ts';
import { tritonContract } from './contract/triton.ts';

const variables = {
  CORS_ORIGINS: 'https://one.example, https://two.example',
  MAX_RUNNING_JOBS: '1',
  SHARDS_PER_JOB: '1',
  MAX_UNFINISHED_JOBS: '2',
};
const runtimes = {
  workerd: () => startWorker({ variables }),
  deno: () => startProcess('deno', { variables }),
};

// Each part may use the model "tiny", and must leave it as it is.
for (const [runtime, start] of Object.entries(runtimes)) {
  describe(runtime, () => {
    const server = {};
    before(async () => {
      Object.assign(server, await start());
      await server.publish('tiny', tinyJob(1, { classes: ['north', 'east', 'south', 'west'] }));
    });
    after(() => server.stop());
    classifyContract(server);
    jobsContract(server);
    inferenceProtocolContract(server);
    tritonContract(server);
    boundsContract(server);
    textsAndTablesContract(server);
    bundlesContract(server);
    consoleContract(server);
    accessContract(server);
  });
}
