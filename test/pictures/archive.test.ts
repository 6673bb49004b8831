import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { unzipSync, zipSync } from 'fflate';
import { openData } from '../../cli/files.ts';
import { readRows } from '../../core/data/read.ts';
import { assertRefused, fileOf, layoutOf, readAll } from '../support/data.ts';
import { PICTURES } from '../support/pictures.ts';
import { temporaryFolder } from '../support/server.ts';

const layout = layoutOf([3, 4, 4], { classes: ['dog', 'café', 'cat'] });
const [jpeg, png, webp] = ['progressive.jpg', 'turned.png', 'lossy.webp'].map((name) => PICTURES[name]);
const text = Buffer.from('Pictures of pets.');

const MESSY = {
  'pets/cat/one.JPG': png,
  'pets/cat/.DS_Store': text,
  'pets/cat/Thumbs.db': text,
  '__MACOSX/pets/cat/._one.JPG': text,
  'pets/README.md': text,
  'pets/dog/indoors/no-extension': jpeg,
  'pets/dog/renamed.jpg': PICTURES['other.gif'],
  'pets/cafe\u0301/three.webp': webp,
};

async function read(file, given = layout) {
  const stream = await readRows(fileOf(file), given);
  const batches = await Array.fromAsync(stream.batches);
  const all = (field) => batches.flatMap((batch) => [...(batch[field] ?? [])]);
  return {
    files: all('origins').map(({ file }) => file),
    labels: all('labels'),
    values: all('values'),
    notes: stream.notes,
  };
}

test('a zip gives its pictures in its own order, labelled by their folders, and says what it passed over', async () => {
  const alone = await Promise.all(
    [png, jpeg, webp].map(async (file) => (await readAll(file, layout)).values),
  );
  for (const level of [0, 6]) {
    const { files, labels, values, notes } = await read(
      zipSync({ 'pets/': new Uint8Array(), ...MESSY }, { level }),
    );
    assert.deepEqual(files, [
      'pets/cat/one.JPG',
      'pets/dog/indoors/no-extension',
      'pets/cafe\u0301/three.webp',
    ]);
    assert.deepEqual(labels, [2, 0, 1]);
    assert.deepEqual(values, alone.flat());
    assert.equal(notes.length, 2);
    assert.match(notes[0], /^Passed over 4 files .*\.DS_Store.*Thumbs\.db.*__MACOSX.*README/);
    assert.match(notes[1], /^Passed over 1 file in a format other .*renamed\.jpg/);
  }
});

test('folders that are not classes mean unlabelled pictures', async () => {
  const labelled = async (paths, given) => {
    const { labels, notes } = await read(
      zipSync(Object.fromEntries(paths.map((path) => [path, png]))),
      given,
    );
    return [labels, notes.join(' ')];
  };
  assert.deepEqual(await labelled(['2024/a.png', 'b.png']), [[], '']);
  assert.deepEqual(await labelled(['0/a.png', '1/b.png'], layoutOf([3, 4, 4])), [[], '']);
  assert.deepEqual(await labelled(['dog\\a.png', './dog/cat/b.png']), [[0, 2], '']);
  const [some, why] = await labelled(['cat/a.png', 'Dogs/b.png']);
  assert.deepEqual(some, []);
  assert.match(why, /unlabelled, because 1 of 2 .*"Dogs\/b.png"/);
  const twice = layoutOf([3, 4, 4], { classes: ['crane', 'cat', 'crane'] });
  assert.deepEqual((await labelled(['crane/a.png', 'cat/b.png'], twice))[0], []);
  const slashed = layoutOf([3, 4, 4], { classes: ['Coat', 'T-shirt/top'] });
  assert.deepEqual(await labelled(['T-shirt/top/a.png', 'x/Coat/b.png'], slashed), [[1, 0], '']);
});

test('a damaged picture is named', async () => {
  const beside = (file) => zipSync({ 'good.png': png, 'cat/bad.jpg': file }, { level: 0 });
  await assertRefused(beside(jpeg.subarray(0, 900)), layout, /^In "cat\/bad.jpg": .*cut short/);
  await assertRefused(beside(new Uint8Array()), layout, /^In "cat\/bad.jpg": .*empty/);
  await assertRefused(beside(Buffer.from('<html>Not found')), layout, /^In "cat\/bad.jpg": .*does not start/);
  const flipped = Buffer.from(beside(jpeg));
  flipped[flipped.indexOf(jpeg) + 30] ^= 1;
  await assertRefused(flipped, layout, /^In "cat\/bad.jpg": .*checksum/);
  await assertRefused(beside(jpeg).subarray(0, -30), layout, /archive is damaged or cut short/);
  await assertRefused(zipSync({ 'a.gif': PICTURES['other.gif'] }), layout, /No picture is a JPEG.*"a.gif"/);
  await assertRefused(zipSync({ README: text }), layout, /holds no picture/);
});

test('sizes are refused from the directory, and pictures are read only as they are asked for', async () => {
  const names = Array.from({ length: 300 }, (_, index) => `${index}.jpg`);
  const zip = Buffer.from(zipSync(Object.fromEntries(names.map((name) => [name, jpeg])), { level: 0 }));
  const claiming = (size) => {
    const file = Buffer.from(zip);
    for (let at = file.indexOf('PK\x01\x02'); at >= 0; at = file.indexOf('PK\x01\x02', at + 1))
      file.writeUInt32LE(size, at + 24);
    return file;
  };
  await assertRefused(claiming(2 ** 26), layout, /^In "0.jpg": The picture has too many bytes/);
  await assertRefused(claiming(2 ** 24), layout, /The zip unpacks to too many bytes/);

  let bytes = 0;
  const source = {
    size: zip.length,
    read: async (offset, length) => {
      bytes += length;
      return zip.subarray(offset, offset + length);
    },
  };
  const { batches, count } = await readRows(source, layoutOf([3, 224, 224]));
  const opening = bytes;
  const { value } = await batches[Symbol.asyncIterator]().next();
  assert.equal(count, 300);
  assert.ok(opening < zip.length / 3 && bytes - opening < (value.count + 1) * jpeg.length && value.count < 4);
});

test('64-bit directories and names in the old code page are read', async () => {
  const zip = Buffer.from(zipSync({ 'cafX/a.png': png }));
  zip[zip.lastIndexOf('cafX') + 3] = 0x82;
  const end = zip.length - 22;
  const wide = Buffer.alloc(56 + 20);
  wide.write('PK\x06\x06');
  wide.write('PK\x06\x07', 56);
  for (const [field, value] of [
    [32, 1],
    [40, zip.readUInt32LE(end + 12)],
    [48, zip.readUInt32LE(end + 16)],
    [64, end],
  ]) {
    wide.writeUInt32LE(value, field);
  }
  const { files, labels } = await read(
    Buffer.concat([zip.subarray(0, end), wide, zip.fill(255, end + 8, end + 20).subarray(end)]),
  );
  assert.deepEqual([files, labels], [['café/a.png'], [1]]);
});

test('a folder is read as a zip of it is, in the order of its names, and only its pictures are kept', async () => {
  const root = temporaryFolder();
  for (const [path, content] of Object.entries(MESSY)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  await assert.rejects(openData(join(root, '__MACOSX')), /holds no pictures/);
  symlinkSync(root, join(root, 'pets/loop'));
  const zip = Buffer.from(await (await openData(root)).arrayBuffer());
  const sorted = Object.entries(MESSY).sort(([a], [b]) => (a < b ? -1 : 1));
  const [folder, zipped] = [await read(zip), await read(zipSync(Object.fromEntries(sorted)))];
  assert.deepEqual({ ...folder, notes: folder.notes.length }, { ...zipped, notes: 2 });
  assert.deepEqual(Buffer.from(unzipSync(zip)['pets/cat/one.JPG']), png);
  assert.ok(!zip.includes(text));
});
