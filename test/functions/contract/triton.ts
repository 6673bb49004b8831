import assert from 'node:assert/strict';
import { test } from 'node:test';
import messages from '../../fixtures/triton/messages.json' with { type: 'json' };
import { publishForTriton } from '../../support/serving-models.ts';

const READERS = {
  BOOL: (bytes) => Array.from(bytes, Boolean),
  FP32: (bytes) => [...new Float32Array(Uint8Array.from(bytes).buffer)],
  INT64: (bytes) => Array.from(new BigInt64Array(Uint8Array.from(bytes).buffer), Number),
  BYTES(bytes) {
    const end = bytes.length > 0 && 4 + bytes.readUInt32LE();
    return end ? [bytes.toString('utf8', 4, end), ...READERS.BYTES(bytes.subarray(end))] : [];
  },
};

/** Each output's elements, by its name. */
async function outputsIn(response: Response) {
  const bytes = Buffer.from(await response.arrayBuffer());
  let end = Number(response.headers.get('Inference-Header-Content-Length') ?? bytes.length);
  const outputs = JSON.parse(bytes.subarray(0, end)).outputs.map(({ name, datatype, data, parameters }) => {
    const start = end;
    end += parameters?.binary_data_size ?? 0;
    return [name, data ?? READERS[datatype](bytes.subarray(start, end))];
  });
  return Object.fromEntries(outputs);
}

const elementsOf = (answer, output: string) =>
  output === 'classes' ? answer.scores.map((_, index) => answer.classes.includes(index)) : answer[output];

export function tritonContract(server) {
  test("v2: the requests of Triton's own client, with texts, named columns and every kind of decision", async () => {
    await publishForTriton(server);
    for (const { call, method, path, headers, body, status = 200, ...expected } of messages) {
      const response = await server.send(
        method,
        path,
        body ? Buffer.from(body, 'base64') : undefined,
        headers,
      );
      assert.equal(response.status, status, `${call} ${path}`);
      if (expected.rows) {
        const { results } = await server.classify(expected.model, { inputs: expected.rows, scores: true });
        const outputs = expected.outputs.map((name) => [
          name,
          results.flatMap((answer) => elementsOf(answer, name)),
        ]);
        assert.deepEqual(await outputsIn(response), Object.fromEntries(outputs));
      } else if (expected.cause) {
        // The client unpacks no failure.
        assert.equal(response.headers.get('Content-Encoding') ?? 'identity', 'identity');
        assert.ok((await response.json()).error.includes(expected.cause));
      } else if (expected.holds) assert.partialDeepStrictEqual(await response.json(), expected.holds);
      else await response.body.cancel();
    }
    const index = await server.call('POST', '/v2/repository/index');
    assert.partialDeepStrictEqual(index, [{ name: 'words', version: '1', state: 'READY' }]);
    const { model_stats } = await server.call('GET', '/v2/models/words/stats');
    assert.deepEqual(model_stats, [{ name: 'words', version: '1', inference_count: 12 }]);
    for (const name of ['columns', 'pipeline', 'words']) await server.call('DELETE', `/v1/models/${name}`);
  });
}
