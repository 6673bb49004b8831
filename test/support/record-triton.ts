// Runs Triton's client against each runtime, and rewrites fixtures/triton/messages.json. Its argument is a Python with `tritonclient[http]`.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { startProcess, TOKEN } from './server.ts';
import { publishForTriton } from './serving-models.ts';
import { tinyJob } from './tiny-classifier.ts';

const script = join(import.meta.dirname, '../fixtures/triton/record.py');
for (const runtime of ['deno', 'workerd']) {
  const server = await startProcess(runtime);
  try {
    await server.publish('tiny', tinyJob(1, { classes: ['north', 'east', 'south', 'west'] }));
    await publishForTriton(server);
    const { stdout } = await promisify(execFile)(process.argv[2] ?? 'python3', [script, server.url, TOKEN]);
    console.log(`${runtime}: ${stdout.trim()}`);
  } finally {
    await server.stop();
  }
}
