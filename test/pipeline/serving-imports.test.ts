import assert from 'node:assert/strict';
import { test } from 'node:test';
import { build } from 'esbuild';

const BUILDING =
  /node_modules\/(zod|highs|onnx-proto|protobufjs)\/|^core\/(onnx|methods|certify\/solver)\/|^wasm\/highs/;

async function buildingCodeIn(entry: string) {
  const { metafile } = await build({
    entryPoints: [entry],
    absWorkingDir: new URL('../..', import.meta.url).pathname,
    ...{ bundle: true, write: false, metafile: true, platform: 'node', format: 'esm', logLevel: 'silent' },
    external: ['*.wasm'],
  });
  return Object.keys(metafile.inputs).filter((file) => BUILDING.test(file));
}

test('opening a version needs no schema, importer, method or solver', async () => {
  assert.deepEqual(await buildingCodeIn('core/pipeline/open.ts'), []);
  assert.deepEqual(await buildingCodeIn('core/pipeline/certificates/certificate-file.ts'), []);
  assert.ok((await buildingCodeIn('core/pipeline/upload-review.ts')).length > 0);
});
