import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { test } from 'node:test';
import { startProcess, until } from '../support/server.ts';

test('a first start makes a token, publishes the example and prints a command that works', async (t) => {
  const server = await startProcess('workerd', { example: true, variables: { API_TOKEN: '' } });
  t.after(server.stop);
  const command = await until(() => {
    assert.ok(!server.logs.some((line) => line.includes('job.failed')));
    return server.logs.find((line) => line.trimStart().startsWith('curl '));
  });
  assert.match(server.logs.join('\n'), /Token: sq_\w{40}[\s\S]*int8 +\d+ kB +[\d.]+% +[\d.]+%/);
  assert.match(server.logs.join('\n'), /Token: (\w+)[\s\S]*Console: http:\S+\/#token=\1/);
  const { version, results } = JSON.parse(execSync(`${command} --silent --noproxy 127.0.0.1`));
  assert.deepEqual([version, results.length, results[0].label], [1, 1, 'Ankle boot']);
  assert.match(command, /boot\.png/);
});
