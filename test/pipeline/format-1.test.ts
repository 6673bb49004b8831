import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { openVersion } from '../../core/pipeline/open.ts';
import { reviewUpload } from '../../core/pipeline/upload-review.ts';
import { storeFile } from '../../core/store/file.ts';
import { Store } from '../../core/store/store.ts';
import { unpackBundle } from '../../library/bundle.ts';
import { RELEASED_MODELS, rowsOf, WIDTH } from '../support/decisions.ts';
import { oracleClasses, oracleOutputs } from '../support/onnx-runtime.ts';

const rows = { count: 200, values: rowsOf(2, 200) };

/** The bundles were written by release 0.1.0, and are never remade. A deployment also holds the uploaded file. */
async function answersOf(name: string, { keepsUpload = false, options = {} } = {}) {
  const bytes = readFileSync(new URL(`../fixtures/bundles/0.1.0-${name}.sq`, import.meta.url));
  const { version, blobs } = await unpackBundle(bytes);
  const store = new Store(blobs);
  if (keepsUpload) await storeFile(store, [RELEASED_MODELS[name]]);
  return openVersion(version, store, (_, reference) => reviewUpload(version, reference, store)).classify(
    rows,
    options,
  );
}

function assertWithdrawn(answers, why: RegExp) {
  assert.deepEqual(new Set(answers.map(({ guarantee }) => guarantee)), new Set(['float']));
  for (const { withdrawn } of answers) assert.match(withdrawn, why);
}

test('a released version that misread the decision answers in float, by the file’s own label', async () => {
  const answers = await answersOf('threshold-label', { options: { explain: true } });
  assertWithdrawn(answers, /another decision.*Quantize the model again/);
  const labels = await oracleOutputs(RELEASED_MODELS['threshold-label'], rows.values, [WIDTH]);
  assert.deepEqual(
    answers.map((answer) => answer.class),
    [...labels],
  );
  assert.match(answers[0].decision.explanation, /exceeds 0\.8/);
});

test('proofs that leave out a fused sum are withdrawn, also from a pinned rung and a stream', async () => {
  const answers = await answersOf('residual');
  assertWithdrawn(answers, /fuses node/);
  assert.deepEqual(
    answers.map((answer) => answer.class),
    [...(await oracleClasses(RELEASED_MODELS.residual, rows.values, [WIDTH]))],
  );
  assertWithdrawn(await answersOf('residual', { options: { stream: 'int12' } }), /fuses node/);
  const pinned = await answersOf('residual', { options: { precision: 'int12' } });
  assert.ok(pinned.every(({ guarantee, precision }) => guarantee === 'none' && precision === 'int12'));
});

test('the uploaded file clears a harmless chain of folds, and reveals a computed constant', async () => {
  assertWithdrawn(await answersOf('folded-chain'), /Several nodes were folded/);
  const cleared = await answersOf('folded-chain', { keepsUpload: true });
  assert.ok(cleared.filter(({ guarantee, withdrawn }) => guarantee === 'proved' && !withdrawn).length > 150);
  assertWithdrawn(await answersOf('computed-bias', { keepsUpload: true }), /computed constant "bias"/);
});
