import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertRefused, formOf } from '../../support/server.ts';
import { PIPELINE, tableCases, tableJob, tableRecords } from '../../support/tables.ts';
import { textFacts, textJob, textLabels } from '../../support/texts.ts';
import { exportInProcess } from '../../support/tiny-classifier.ts';

export function textsAndTablesContract(server) {
  const labelsOf = async (name, body) =>
    (await server.classify(name, body)).results.map(({ label }) => label);
  const current = (name, part = '') => server.call('GET', `/v1/models/${name}/versions/current${part}`);

  test('a model with a tokenizer answers texts, over both protocols', async () => {
    const [job, { texts }] = [textJob(), textFacts];
    await server.publish('requests', { ...job, evaluation: job.calibration });
    assert.deepEqual(await server.download('requests'), await exportInProcess(job));
    assert.deepEqual(await labelsOf('requests', { inputs: texts }), textLabels());
    assert.deepEqual(await labelsOf('requests', Buffer.from(`text\n${texts.join('\n')}`)), textLabels());

    const { accepts, inputs } = await current('requests');
    assert.deepEqual([accepts, inputs[0].rowShape], [['texts'], [-1]]);
    assert.equal((await current('requests', '/rows')).rows[0].input, textFacts.calibration[0][0]);
    assert.equal((await current('requests', '/tokenizer.json')).model.type, 'WordPiece');

    const [port] = (await server.call('GET', '/v2/models/requests')).inputs;
    assert.deepEqual(port, { name: 'text', datatype: 'BYTES', shape: [-1, 1] });
    const infer = async (input) =>
      (
        await server.call('POST', '/v2/models/requests/infer', {
          inputs: [input],
          outputs: [{ name: 'label' }],
        })
      ).outputs[0].data;
    assert.deepEqual(await infer({ ...port, shape: [texts.length, 1], data: texts }), textLabels());
    assert.deepEqual(
      await infer({ name: 'input_ids', datatype: 'INT64', shape: [1, 3], data: [2, 90, 3] }),
      await labelsOf('requests', { inputs: [[2, 90, 3]] }),
    );
    await assertRefused(
      server.send('POST', '/v1/models/requests/jobs', formOf({ tokenizer: Buffer.from('[PAD]') })),
      400,
      'invalid_model',
      /tokenizer\.json/,
    );
    await server.call('DELETE', '/v1/models/requests');
  });

  test('a pipeline answers objects keyed by column with its own class names', async () => {
    const job = tableJob();
    await server.publish('loans', { ...job, evaluation: job.calibration });
    const { labels } = tableCases[PIPELINE];
    assert.deepEqual(await labelsOf('loans', { inputs: tableRecords() }), labels);
    const { accepts, columns } = await current('loans');
    assert.deepEqual(
      [accepts, columns[1]],
      [['columns'], { name: 'income', kind: 'number', optional: true }],
    );
    const { rows } = await current('loans', '/rows');
    assert.deepEqual(
      await labelsOf('loans', { inputs: rows.map(({ input }) => input) }),
      labels.slice(0, rows.length),
    );
    await server.call('DELETE', '/v1/models/loans');
  });

  test('new calibration data neither reorders a model’s columns nor loses their names', async () => {
    const job = tableJob('logistic');
    await server.publish('matrix', job);
    const lines = Buffer.from(job.calibration).toString().trim().split('\n');
    const reversed = Buffer.from(lines.map((line) => line.split(',').reverse()).join('\n'));
    await assertRefused(
      server.send('POST', '/v1/models/matrix/jobs', formOf({ calibration: reversed })),
      400,
      'invalid_data',
      /"age", "income".*in that order/,
    );
    await server.publish('matrix', { calibration: Buffer.from(lines.slice(1).join('\n')) });
    assert.deepEqual(await labelsOf('matrix', reversed), tableCases.logistic.labels);
    await server.call('DELETE', '/v1/models/matrix');
  });
}
