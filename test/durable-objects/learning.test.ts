import assert from 'node:assert/strict';
import { test } from 'node:test';
import { METHODS } from '../../core/methods/table.ts';
import { npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { smallResNet } from '../support/learning.ts';
import { startStrictWorker } from '../support/strict-worker.ts';

test('learned methods give the same file in process as on Durable Objects that are evicted', async (t) => {
  const worker = await startStrictWorker();
  t.after(() => worker.stop());
  const { bytes, calibration, rowShape } = smallResNet({ rows: 32 });
  const passes = ['brecq', 'nwq', 'qat'].map((name) => ({
    name,
    options: { iterations: name === 'nwq' ? 500 : 20 },
  }));
  const parts = {
    model: bytes,
    calibration: npyOf(calibration.values, [calibration.count, ...rowShape]),
    recipe: { passes, weightBits: 4, activationBits: 4, certificate: 'none' },
  };
  await worker.inject({ evict: { match: 'LayerShard message', share: 0.1, times: 3 } });
  await worker.publish('learned', parts);
  assert.ok((await worker.control()).injected.evict > 0);
  assert.deepEqual(await worker.download('learned'), Buffer.from((await runJob(parts)).onnx));
});

test('every method gives the same file in process as in workerd', async (t) => {
  const worker = await startStrictWorker();
  t.after(() => worker.stop());
  const { bytes, calibration, rowShape } = smallResNet({ rows: 32 });
  const rows = npyOf(calibration.values, [calibration.count, ...rowShape]);
  for (const method of Object.keys(METHODS)) {
    const recipe = { method, effort: 'quick', weightBits: 4, activationBits: 8, certificate: 'none' };
    const parts = { model: bytes, calibration: rows, recipe };
    await worker.publish(method, parts);
    assert.ok((await worker.download(method)).equals((await runJob(parts)).onnx), method);
  }
});
