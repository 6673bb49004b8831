// Remakes this folder's model and data: node examples/fashion-mnist/train.ts [DIRECTORY]
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, deflateSync } from 'node:zlib';
import { gunzipSync, zipSync } from 'fflate';
import { storeDataset } from '../../core/data/dataset.ts';
import type { Rows } from '../../core/data/rows.ts';
import { layersOf } from '../../core/graph/layer.ts';
import { denseModel } from '../../core/methods/qat/fresh.ts';
import { trainingObjective } from '../../core/methods/qat/training.ts';
import { exportOnnx } from '../../core/onnx/export.ts';
import { trainWhole } from '../../core/runtime/gradients/trainer.ts';
import { compile } from '../../core/runtime/program.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';

const [directory = '/usr/share/datasets/fashion-mnist'] = process.argv.slice(2);
const SIDE = 28;
const PIXELS = SIDE * SIDE;
const KEPT_ROWS = 400;
const CLASSES = [
  'T-shirt/top',
  'Trouser',
  'Pullover',
  'Dress',
  'Coat',
  'Sandal',
  'Shirt',
  'Sneaker',
  'Bag',
  'Ankle boot',
];

function readSplit(prefix: string): { pixels: Uint8Array; classes: Uint8Array; rows: Rows } {
  const read = (name: string, headerBytes: number): Uint8Array =>
    gunzipSync(readFileSync(join(directory, `${prefix}-${name}-ubyte.gz`))).subarray(headerBytes);
  const [pixels, classes] = [read('images-idx3', 16), read('labels-idx1', 8)];
  const values = new Float32Array(pixels).map((pixel) => pixel / 255);
  return { pixels, classes, rows: { count: classes.length, values, labels: new Int32Array(classes) } };
}

/** The first rows of an array of bytes, as an `.npy` file. */
function npyOf(bytes: Uint8Array, width?: number): Uint8Array {
  const fields = `{'descr': '|u1', 'fortran_order': False, 'shape': (${KEPT_ROWS},${width ? ` ${width}` : ''}), }`;
  const header = Buffer.from(`\x93NUMPY\x01\x00\x76\x00${fields.padEnd(117)}\n`, 'latin1');
  return Buffer.concat([header, bytes.subarray(0, KEPT_ROWS * (width ?? 1))]);
}

const [train, test] = [readSplit('train'), readSplit('t10k')];
const store = new Store(new MemoryBlobs());
const untrained = denseModel([PIXELS], [64, 32, CLASSES.length], 1);
const objective = await trainingObjective(
  {
    model: await store.save(untrained),
    layers: layersOf(untrained.graph).map(({ name }) => name),
    data: await storeDataset(store, [train.rows], PIXELS),
    loss: 'labels',
    iterations: 30_000,
    batch: 64,
    rate: 2e-3,
    // Small weights keep the error bounds tight, so more answers can be proved.
    weightDecay: 1e-3,
    seed: 1,
  },
  store,
);
const model = await trainWhole(objective);

const program = compile(model);
const correct = test.classes.filter((label, row) => {
  program.run(test.rows.values.subarray(row * PIXELS), 1);
  const logits = program.read(model.signature.logits);
  return logits.indexOf(Math.max(...logits)) === label;
});
console.log(`${correct.length} of ${test.rows.count} test images are classified correctly.`);

/** A grey PNG of one image. Each of its rows starts with a 0, for no filter. */
function pngOf(pixels: Uint8Array): Uint8Array {
  const word = (value: number): Buffer => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
  const chunk = (type: string, data: Uint8Array): Buffer => {
    const body = Buffer.concat([Buffer.from(type), data]);
    return Buffer.concat([word(data.length), body, word(crc32(body))]);
  };
  const rows = Array.from({ length: SIDE }, (_, y) => [0, ...pixels.subarray(y * SIDE, (y + 1) * SIDE)]);
  return Buffer.concat([
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    chunk('IHDR', Buffer.concat([word(SIDE), word(SIDE), Buffer.from([8, 0, 0, 0, 0])])),
    chunk('IDAT', deflateSync(Buffer.from(rows.flat()))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}

const image = { shape: [1, SIDE, SIDE] };
const recipe = { ladder: [8, 12, 16], image, preprocessing: { divide: 255 }, classes: CLASSES };
const files = {
  'model.onnx': exportOnnx(model),
  'calibration.npy': npyOf(train.pixels, PIXELS),
  'test.npz': zipSync(
    { 'x.npy': npyOf(test.pixels, PIXELS), 'y.npy': npyOf(test.classes) },
    { mtime: '2017-08-25T12:00' },
  ),
  'recipe.json': `${JSON.stringify(recipe, null, 2)}\n`,
  'boot.png': pngOf(test.pixels),
  'row.json': `${JSON.stringify({ inputs: [[...test.pixels.subarray(0, PIXELS)]] })}\n`,
};
for (const [name, content] of Object.entries(files)) writeFileSync(join(import.meta.dirname, name), content);
