import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deflateSync, gzipSync } from 'node:zlib';
import { Random } from '../../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../../support/build-onnx.ts';
import { oracleOutputs } from '../../support/onnx-runtime.ts';
import { assertRefused } from '../../support/server.ts';
import { tinyJob, tinyModel, tinyRows, WIDTH } from '../../support/tiny-classifier.ts';

const INFER = '/v2/models/tiny/infer';
const LENGTH = 'Inference-Header-Content-Length';

/** As Triton's client sends it: no Content-Type, and the tensors straight after the JSON. */
function binaryRequest(request, ...tensors) {
  const json = Buffer.from(JSON.stringify(request));
  return [
    Buffer.concat([json, ...tensors.map(({ buffer }) => Buffer.from(buffer))]),
    { [LENGTH]: String(json.length) },
  ];
}

const byName = ({ outputs }) => Object.fromEntries(outputs.map((output) => [output.name, output]));

export function inferenceProtocolContract(server) {
  const rows = tinyRows(4, 5);
  const tensor = { name: 'x', datatype: 'FP32', shape: [5, WIDTH] };
  const binaryTensor = { ...tensor, parameters: { binary_data_size: rows.values.byteLength } };

  test('v2: server and model metadata', async () => {
    assert.deepEqual((await server.call('GET', '/v2/')).extensions, [
      'binary_tensor_data',
      'classification',
      'model_configuration',
      'statistics',
    ]);
    assert.deepEqual(await server.call('GET', '/v2/models/tiny/versions/1/ready'), {
      name: 'tiny',
      ready: true,
    });
    await assertRefused(server.send('GET', '/v2/models/absent/ready'), 404, 'not_found');
    const { versions, platform, inputs, outputs } = await server.call('GET', '/v2/models/tiny');
    assert.deepEqual(
      [versions, platform, inputs],
      [['1'], 'onnx_onnxv1', [{ ...tensor, shape: [-1, WIDTH] }]],
    );
    assert.deepEqual(
      outputs.map(({ name, datatype, shape }) => `${name} ${datatype} ${shape}`),
      ['scores FP32 -1,4', 'class INT64 -1', 'precision BYTES -1', 'guarantee BYTES -1', 'label BYTES -1'],
    );
  });

  test("v2: JSON tensors, flat or nested, give the float model's classes and, pinned, its scores", async () => {
    const reply = await server.call('POST', INFER, { id: 'one', inputs: [{ ...tensor, data: rows.lists }] });
    assert.deepEqual([reply.id, reply.model_name, reply.model_version], ['one', 'tiny', '1']);
    assert.deepEqual(byName(reply).class.data, await rows.classesBy(tinyModel(1)));

    const request = {
      inputs: [{ ...tensor, data: rows.lists.flat() }],
      parameters: { precision: 'float32' },
    };
    const { scores, guarantee } = byName(await server.call('POST', INFER, request));
    const expected = await oracleOutputs(tinyModel(1), rows.values, [WIDTH]);
    assert.deepEqual([scores.shape, guarantee.data], [[5, 4], Array(5).fill('float')]);
    assert.ok(expected.every((score, index) => Math.abs(score - scores.data[index]) < 1e-4));
  });

  test('v2: binary tensors go both ways, compressed or not', async () => {
    const plain = byName(await server.call('POST', INFER, { inputs: [{ ...tensor, data: rows.lists }] }));
    const outputs = [
      { name: 'precision' },
      { name: 'guarantee', parameters: { binary_data: false } },
      { name: 'class' },
      { name: 'scores' },
    ];
    const [body, headers] = binaryRequest(
      { inputs: [binaryTensor], outputs, parameters: { binary_data_output: true } },
      rows.values,
    );
    const texts = plain.precision.data.flatMap((text) => [
      Buffer.from([text.length, 0, 0, 0]),
      Buffer.from(text),
    ]);
    const numbers = [BigInt64Array.from(plain.class.data, BigInt), Float32Array.from(plain.scores.data)];
    const expected = Buffer.concat([...texts, ...numbers.map(({ buffer }) => Buffer.from(buffer))]);

    for (const [encoding, encode] of [
      ['identity', Buffer.from],
      ['gzip', gzipSync],
      ['deflate', deflateSync],
    ]) {
      const response = await server.send('POST', INFER, encode(body), {
        ...headers,
        'Content-Encoding': encoding,
      });
      const bytes = Buffer.from(await response.arrayBuffer());
      const length = Number(response.headers.get(LENGTH));
      const reply = byName(JSON.parse(bytes.subarray(0, length)));
      assert.deepEqual(
        [reply.guarantee, reply.class.parameters],
        [plain.guarantee, { binary_data_size: 40 }],
      );
      assert.deepEqual(bytes.subarray(length), expected);
    }
  });

  test('v2: other datatypes are converted, and classification ranks the scores', async () => {
    const whole = Int8Array.from(rows.values, (value) => 2 * value);
    const outputs = [{ name: 'scores', parameters: { classification: 2 } }];
    const inputs = [{ ...tensor, datatype: 'INT8', parameters: { binary_data_size: whole.length } }];
    const { scores } = byName(await server.call('POST', INFER, ...binaryRequest({ inputs, outputs }, whole)));
    const [best] = (await server.classify('tiny', { inputs: [[...whole.subarray(0, WIDTH)]], scores: true }))
      .results;
    assert.deepEqual([scores.datatype, scores.shape], ['BYTES', [5, 2]]);
    assert.equal(scores.data[0], `${best.scores[best.class]}:${best.class}:${best.label}`);
    assert.equal(Number.parseFloat(scores.data[1]), best.scores.toSorted((a, b) => b - a)[1]);
  });

  test('v2: several inputs are matched by name', async () => {
    const model = buildOnnx({
      inputs: { left: ['batch', 5], right: ['batch', 7] },
      outputs: { y: ['batch', 3] },
      constants: { w: randomTensor(new Random(1), [12, 3]) },
      nodes: [node('Concat', ['left', 'right'], 'x', { axis: 1 }), node('MatMul', ['x', 'w'], 'y')],
    });
    await server.publish('pair', { ...tinyJob(), model });
    const side = (name, start, end) => ({
      name,
      datatype: 'FP64',
      shape: [5, end - start],
      data: rows.lists.map((row) => row.slice(start, end)),
    });
    const { scores } = byName(
      await server.call('POST', '/v2/models/pair/infer', {
        inputs: [side('right', 5, 12), side('left', 0, 5)],
      }),
    );
    assert.deepEqual(
      scores.data,
      (await server.classify('pair', rows.npy, '?scores=1')).results.flatMap((answer) => answer.scores),
    );
    await assertRefused(
      server.send('POST', '/v2/models/pair/infer', { inputs: [side('left', 0, 5)] }),
      400,
      'invalid_request',
      /right/,
    );
  });

  test('v2: bad requests are refused with their cause', async () => {
    const refuse = ([body, headers], ...expected) =>
      assertRefused(server.send('POST', INFER, body, headers), ...expected);
    const json = (changes, outputs?) => [{ inputs: [{ ...tensor, data: rows.lists, ...changes }], outputs }];
    await refuse(json({ shape: [4, WIDTH] }), 400, 'invalid_request', /shape/);
    await refuse(json({ shape: [6, 10] }), 400, 'invalid_data', /10 values/);
    await refuse(json({ datatype: 'BYTES' }), 400, 'invalid_request', /BYTES/);
    await refuse(json({}, [{ name: 'logits' }]), 400, 'invalid_request', /logits.*scores/);
    await refuse(
      binaryRequest({ inputs: [binaryTensor] }, rows.values.slice(1)),
      400,
      'invalid_request',
      /240 bytes/,
    );
    await refuse(
      binaryRequest({ inputs: [binaryTensor] }, rows.values.with(3, Number.NaN)),
      400,
      'invalid_data',
      /NaN/,
    );
    await refuse(['{}', { [LENGTH]: '99' }], 400, 'invalid_request', /Length/);
    await refuse(['{}', { 'Content-Encoding': 'gzip' }], 400, 'invalid_request', /Content-Encoding/);
    await refuse([gzipSync(new Uint8Array(20 << 20)), { 'Content-Encoding': 'gzip' }], 413, 'too_large');
  });
}
