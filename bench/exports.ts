/**
 * Times each convolutional model's INT8 export in ONNX Runtime, beside the file that `quantize_static` makes
 * of the same model and rows. `PYTHON` names a Python that has onnx and onnxruntime.
 */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { npyOf } from '../test/support/corpus.ts';
import { runJob } from '../test/support/job.ts';
import { openSession, oracleOutputs, ort } from '../test/support/onnx-runtime.ts';
import { convolutionalModels } from './exports/models.ts';

const ALLOWED_RATIO = 1.05;
const CALIBRATION_VALUES = 5e6;
const SLICE_MICROSECONDS = 2000;

const { values: options, positionals: names } = parseArgs({
  options: { keep: { type: 'string' } },
  allowPositionals: true,
});
const root = options.keep ?? mkdtempSync(join(tmpdir(), 'surequant-'));
const PEER_SCRIPT = join(import.meta.dirname, 'exports', 'quantize_static.py');

/** The least time of one row for each file, from short turns, so that a busy machine slows none alone. */
async function microseconds(files: Uint8Array[], { values, rowShape }) {
  const row = new ort.Tensor(
    'float32',
    values.slice(
      0,
      rowShape.reduce((a, b) => a * b),
    ),
    [1, ...rowShape],
  );
  const sessions = await Promise.all(files.map((file) => openSession(file)));
  const least = files.map(() => Infinity);
  for (
    let round = 0, calls = 1, end = performance.now() + 2500;
    round < 30 || performance.now() < end;
    round++
  ) {
    for (const [index, session] of sessions.entries()) {
      const start = performance.now();
      for (let call = 0; call < calls; call++) await session.run({ [session.inputNames[0]]: row });
      least[index] = Math.min(least[index], (1000 * (performance.now() - start)) / calls);
    }
    calls = Math.ceil(SLICE_MICROSECONDS / Math.min(...least) / 4);
  }
  await Promise.all(sessions.map((session) => session.release()));
  return least;
}

/** How far the later files' scores are from the first one's, as a share of their size. */
async function errors(files: Uint8Array[], { values, rowShape }) {
  const [float, ...quantized] = await Promise.all(
    files.map((file) => oracleOutputs(file, values, rowShape, { optimise: true })),
  );
  const norm = (scores) => Math.sqrt(scores.reduce((sum, score) => sum + score * score, 0));
  return quantized.map((scores) => norm(scores.map((score, i) => score - float[i])) / norm(float));
}

console.log(
  '| Model | Float, µs | `quantize_static`, µs | Ours, µs | Ours ÷ theirs | Their error | Our error |',
);
console.log('|---|--:|--:|--:|--:|--:|--:|');
for (const { name, bytes, rows } of convolutionalModels()) {
  if (names.length > 0 && !names.some((part) => name.includes(part))) continue;
  const folder = join(root, name);
  const width = (await rows('calib', 1)).rowShape.reduce((a, b) => a * b);
  const calibration = await rows('calib', Math.min(256, Math.floor(CALIBRATION_VALUES / width)));
  const npy = npyOf(calibration.values, [calibration.count, ...calibration.rowShape]);
  const { onnx } = await runJob({
    model: bytes,
    calibration: npy,
    recipe: { ladder: [8], certificate: 'none' },
  });
  mkdirSync(folder, { recursive: true });
  for (const [file, content] of Object.entries({ 'model.onnx': bytes, 'rows.npy': npy, 'ours.onnx': onnx })) {
    writeFileSync(join(folder, file), content);
  }
  if (!existsSync(join(folder, 'peer.onnx')))
    execFileSync(process.env.PYTHON ?? 'python3', [PEER_SCRIPT, folder]);
  const files = [bytes, onnx, readFileSync(join(folder, 'peer.onnx'))];

  const shares = await errors(files, await rows('test', width > 1e5 ? 8 : 64));
  const [float, ours, peer] = await microseconds(files, calibration);
  const shown = [float, peer, ours].map((time) => Number(time.toPrecision(3)).toLocaleString('en-US'));
  console.log(
    `| ${name} | ${shown.join(' | ')} | ${(ours / peer).toFixed(2)} | ${shares
      .reverse()
      .map((share) => `${(100 * share).toFixed(1)}%`)
      .join(' | ')} |`,
  );
  if (ours > ALLOWED_RATIO * peer) process.exitCode = 1;
}
if (!options.keep) rmSync(root, { recursive: true });
