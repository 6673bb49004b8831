import assert from 'node:assert/strict';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { SurequantError } from '../../core/errors.ts';
import { Random } from '../../core/tensor/random.ts';
import { needsCorpus, readCorpus } from '../support/corpus.ts';
import { assertRefused, layoutOf, readAll } from '../support/data.ts';
import { PICTURES } from '../support/pictures.ts';

const SMALL = layoutOf([3, 4, 4]);
const pixelsOf = async (file, shape, image = {}) => (await readAll(file, layoutOf(shape, { image }))).values;
const largestGap = (found, wanted) =>
  found.reduce((most, value, i) => Math.max(most, Math.abs(value - wanted[i])), 0);

function edited(name, marker, offset, bytes) {
  const file = Buffer.from(PICTURES[name]);
  file.set(bytes, file.indexOf(marker, 0, 'latin1') + offset);
  return file;
}

test('every kind of JPEG, PNG and WebP gives exactly the pixels that Pillow does', async () => {
  const cases = JSON.parse(PICTURES['decoded.json']);
  assert.ok(cases.length > 60);
  const wrong = [];
  for (const [index, { file, shape }] of cases.entries()) {
    const pixels = await pixelsOf(PICTURES[file], shape);
    if (crc32(Uint8Array.from(pixels)) !== PICTURES['decoded.bin'].readUInt32LE(4 * index)) wrong.push(file);
  }
  assert.deepEqual(wrong, []);
});

test('resizing and cropping are exactly torchvision’s, however a picture is stored', async () => {
  let at = 0;
  for (const { file, shape, image } of JSON.parse(PICTURES['resized.json'])) {
    const pixels = await pixelsOf(PICTURES[file], shape, image);
    assert.equal(
      largestGap(pixels, PICTURES['resized.bin'].subarray(at)),
      0,
      `${file} ${JSON.stringify(image)}`,
    );
    at += pixels.length;
  }
  assert.equal(at, PICTURES['resized.bin'].length);
});

test('photographs reach the model as they do through Pillow and torchvision', needsCorpus, async () => {
  const { formats } = JSON.parse(readCorpus('deployed/manifest.json')).datasets.imagenet;
  const wanted = readCorpus('deployed/data/imagenet/formats_x.npy').subarray(128);
  for (const { file, row } of formats) {
    const pixels = await pixelsOf(readCorpus(`deployed/${file}`), [3, 224, 224], { resize: 256, crop: 224 });
    assert.equal(largestGap(pixels, wanted.subarray(row * pixels.length)), 0, file);
  }
});

test('layout, colour and size come from the model', async () => {
  const file = PICTURES['sampled-2x2.jpg'];
  const last = await pixelsOf(file, [4, 5, 3]);
  const planes = [0, 1, 2].map((channel) => last.filter((_, i) => i % 3 === channel));
  assert.deepEqual(await pixelsOf(file, [3, 4, 5]), planes.flat());
  assert.deepEqual(await pixelsOf(file, [3, 4, 5], { channels: 'bgr' }), planes.toReversed().flat());
  assert.deepEqual(await pixelsOf(file, [60], { shape: [4, 5, 3] }), last);
  const grey = await pixelsOf(file, [4, 5, 1]);
  for (const shape of [
    [4, 5],
    [1, 4, 5],
  ])
    assert.deepEqual(await pixelsOf(file, shape), grey);

  const open = await readAll(file, layoutOf([3, -1, -1], { image: { resize: 8, crop: [4, 5] } }));
  assert.deepEqual(open.rowShapes, [[3, 4, 5]]);
  await assertRefused(file, layoutOf([3, -1, -1]), /any size; choose one/);
  for (const shape of [[784], [3, 8, 3], [4, 8, 8]])
    await assertRefused(file, layoutOf(shape), /not plainly/);
  await assertRefused(file, layoutOf([3, 8, 8], { image: { crop: 6 } }), /"image.crop" is not the size/);
  await assertRefused(file, layoutOf([61], { image: { shape: [4, 5, 3] } }), /"image.shape" does not have/);
});

test('kinds that are not read are named', async () => {
  await assertRefused(PICTURES['arithmetic.jpg'], SMALL, /an arithmetic-coded JPEG, which is not read/);
  await assertRefused(edited('grey.jpg', '\xff\xc0', 4, [12]), SMALL, /a 12-bit JPEG/);
  await assertRefused(PICTURES['animated.webp'], SMALL, /an animated WebP/);
  for (const format of ['GIF', 'BMP', 'TIFF']) {
    await assertRefused(PICTURES[`other.${format.toLowerCase()}`], SMALL, new RegExp(`in ${format} format`));
  }
  assert.deepEqual((await readAll('BMI,age,height,weight\n1,2,3,4\n', layoutOf([4]))).values, [1, 2, 3, 4]);
});

test('a picture that is too large is refused from its header', async () => {
  await assertRefused(
    edited('grey.jpg', '\xff\xc0', 5, [60, 0, 60, 0]),
    SMALL,
    /too many pixels: 235,929,600/,
  );
  await assertRefused(edited('grey.jpg', '\xff\xc0', 7, [255, 0]), SMALL, /too long a side/);
  await assertRefused(edited('lossy.webp', 'VP8 ', 14, [0, 16, 0, 12]), SMALL, /limit is 4,194,304/);
  const png = edited('turned.png', 'IHDR', 4, [0, 1, 0, 0, 0, 1, 0, 0]);
  png.writeUInt32BE(crc32(png.subarray(12, 29)), 29);
  await assertRefused(png, SMALL, /too many pixels/);
});

const SAMPLES = [
  'sampled-2x2.jpg',
  'progressive-restarts.jpg',
  'cmyk.jpg',
  'type2-8bit-interlaced.png',
  'lossy.webp',
];

test('a picture that is cut short is refused, even if the crop would miss the loss', async () => {
  for (const name of SAMPLES) {
    const file = PICTURES[name];
    for (const share of [0.1, 0.5, 0.9]) {
      const cut = file.subarray(0, share * file.length);
      await assertRefused(cut, layoutOf([3, 4, 4], { image: { crop: 4 } }), /it is cut short/);
    }
  }
  const whole = PICTURES['sampled-2x2.jpg'];
  assert.deepEqual(await pixelsOf(whole.subarray(0, -2), [3, 4, 4]), await pixelsOf(whole, [3, 4, 4]));
  await assertRefused(edited('restarts.jpg', '\xff\xd1', 1, [0xd2]), SMALL, /does not decode/);
  await assertRefused(edited('turned.png', 'IDAT', 20, [1, 2]), SMALL, /checksum/);
});

test('a mutated picture gives pixels or a refusal, and does not affect the next', async () => {
  const random = new Random(1);
  for (const name of SAMPLES) {
    const before = await pixelsOf(PICTURES[name], [3, 4, 4]);
    for (let trial = 0; trial < (name.endsWith('.jpg') ? 250 : 15); trial++) {
      const file = Buffer.from(PICTURES[name]);
      for (let edits = 1 + random.below(3); edits > 0; edits--) {
        file[4 + random.below(Math.min(file.length - 4, trial % 2 ? 250 : file.length))] = random.below(256);
      }
      await pixelsOf(file, [3, 4, 4]).catch((error) =>
        assert.ok(error instanceof SurequantError, error.stack),
      );
    }
    assert.deepEqual(await pixelsOf(PICTURES[name], [3, 4, 4]), before);
  }
});
