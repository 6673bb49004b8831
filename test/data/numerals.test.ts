import assert from 'node:assert/strict';
import { test } from 'node:test';
import { numberItemsIn } from '../../core/data/json-numbers.ts';
import { nested } from '../../core/data/json-values.ts';
import { readRows } from '../../core/data/read.ts';
import { Random } from '../../core/tensor/random.ts';
import { squeeze, unsqueeze } from '../../wasm/numeral-kernels.ts';
import { assertRefused, fileOf, layoutOf, readAll } from '../support/data.ts';

const random = new Random(11);
const below = (count: number) => Math.floor(random.uniform() * count);
const digits = (count: number) => Array.from({ length: count }, () => below(10)).join('');
const floatOf = (bits: number) => new Float32Array(Uint32Array.of(bits).buffer)[0];
const itemsIn = (text: string) =>
  numberItemsIn({ text: Buffer.from(text), commas: text.split(',').length - 1 });

/** Ways to write a number. The last three lie at, or a hair from, where rounding turns. */
const SPELLINGS = [
  () => String(floatOf(below(0x7f800000))),
  () => String(Math.fround(random.uniform() - 0.5)),
  () => (1000 * random.uniform()).toFixed(below(8)),
  () => Math.fround(below(256) / 255).toExponential(18),
  () => `${1 + below(9)}.${digits(1 + below(30))}${'eE'[below(2)]}${below(100) - 55}`,
  () => `${below(3)}.${'09'[below(2)].repeat(below(25))}${below(10)}`,
  () => String(2 ** 24 - 3 + below(8)),
  () => {
    const bits = 0x20000000 + below(0x30000000);
    return ((floatOf(bits) + floatOf(bits + 1)) / 2).toPrecision(15 + below(30));
  },
];

test('a number is read as JavaScript rounds it, or left to JSON.parse', () => {
  for (const [index, spell] of SPELLINGS.entries()) {
    let read = 0;
    for (let trial = 0; trial < 5000; trial++) {
      const text = spell();
      const value = itemsIn(text)?.values[0];
      if (value === undefined) continue;
      read++;
      assert.equal(value, Math.fround(Number(text)), text);
      assert.ok(Number.isFinite(value), text);
      if (Number.isInteger(value)) assert.equal(value, Number(text), text);
    }
    if (index >= 1 && index <= 3) assert.ok(read > 4900, `${read} like ${spell()}`);
  }
  assert.deepEqual([...itemsIn('-0,-0.0e5,0').values], [-0, -0, 0]);
});

test('the short cut takes only what JSON.parse does, with the same lists', () => {
  const marks = [...'[],.-+eE01 \n\v"'];
  const sound = [' [[1, -2.5e3,0],[4,5,6 ] ],\n[[7,8,0.25],[10,11,12]]', '1,20,0.5', '[1],[2],[3]'];
  let taken = 0;
  for (let trial = 0; trial < 20_000; trial++) {
    let text = sound[trial % sound.length];
    for (let edits = below(3); edits > 0; edits--) {
      const at = below(text.length + 1);
      text = text.slice(0, at) + (marks[below(20)] ?? '') + text.slice(at + below(2));
    }
    const items = itemsIn(text);
    if (!items) continue;
    taken++;
    const expected = JSON.parse(`[${text}]`, (_, item) =>
      typeof item === 'number' ? Math.fround(item) : item,
    );
    assert.deepEqual(nested(items.values, 0, [expected.length, ...items.shape]), expected, text);
    assert.equal(items.values.length, expected.flat(9).length, text);
  }
  assert.ok(taken > 7000 && taken < 15_000, `${taken}`);
  assert.equal(itemsIn('[1,2],[3],[4,5,6]'), undefined);
});

test('rows longer than a window, and numbers across its edge, are read whole', () => {
  const rows = [0, 1].map(() => [...random.normals(5000)]);
  for (let blanks = 0; blanks < 24; blanks++) {
    const { values, shape } = itemsIn(
      JSON.stringify(rows)
        .slice(1, -1)
        .replace(',', `,${' '.repeat(blanks)}`),
    );
    assert.deepEqual([shape, [...values]], [[5000], rows.flat()]);
  }
});

test('squeezing loses nothing, and keeps 16 MB of any usual JSON in about 5', () => {
  for (const spell of [
    () => String(Math.fround(random.uniform() - 0.5)),
    () => random.uniform().toFixed(4),
    () => (random.uniform() - 0.5).toFixed(6),
    () => String(below(10)),
    () => String(below(5) ? 0 : below(256)),
    () => String(below(5) ? '0.0' : Math.fround(below(256) / 255)),
    () => '0',
  ]) {
    const texts = Array.from({ length: 5000 }, spell);
    const values = Float32Array.from(texts, Number);
    const squeezed = squeeze(values);
    assert.deepEqual(unsqueeze(squeezed, values.length), values);
    assert.ok(squeezed.length < texts.join().length / 3, `${squeezed.length} bytes like ${spell()}`);
  }
  for (const spell of [
    ...SPELLINGS,
    () => ['-0', '0', '1e-45', '-3e38'][below(4)],
    () => ['-0', '0'][below(2)],
  ]) {
    const values = Float32Array.from({ length: 1 + below(5000) }, () => Number(spell()));
    assert.deepEqual(unsqueeze(squeeze(values), values.length), values);
  }
});

const WIDTH = 20;
const table = Array.from({ length: 4000 }, () => [...random.normals(WIDTH)]);
const lines = table.map((row) => row.join());
const withLine = (index: number, line: string) => lines.toSpliced(index, 0, line).join('\n');

test('a long table gives the same rows whether or not its lines are plain', async () => {
  const layout = layoutOf([WIDTH]);
  const numbered = [...Array(WIDTH).keys()].join();
  for (const text of [
    lines.join('\n'),
    lines.join('\r\n'),
    lines.join('\n').replaceAll(',', ' '),
    lines.join('\n').replaceAll(',', ';').replaceAll('.', ','),
    lines.map((line, row) => (row % 700 ? line : `"${line.replace(',', '",')}`)).join('\n'),
    withLine(2500, '# a remark, with ü'),
    `${numbered}\n${withLine(3000, numbered)}`,
    `,${numbered}\n${lines.map((line, row) => `${row},${line}`).join('\n')}\n`,
  ]) {
    assert.deepEqual((await readAll(text, layout)).values, table.flat());
  }
  const { batches, notes } = await readRows(fileOf(withLine(3000, '')), layout);
  const rows = (await Array.fromAsync(batches)).flatMap(({ origins }) => origins.map(({ row }) => row));
  assert.deepEqual(
    rows,
    [...Array(4002).keys()].filter((row) => row > 0 && row !== 3001),
  );
  assert.deepEqual(notes, ['Row 3001 is empty, and was passed over.']);
});

test('a fault far down a plain table is named by its row', async () => {
  const place = /^Row 3001 \(line 3001\)/;
  for (const line of [`${lines[0]},1`, table[0].slice(1).join(), `1e39,${table[0].slice(1)}`])
    await assertRefused(withLine(3000, line), layoutOf([WIDTH]), place);
  const whole = Array(40_000).fill('1;2');
  const ending = (line: string) => [...whole, line, '3;4'].join('\n');
  for (const line of ['1;2.5', '1;16777217', '1;2.00000001'])
    await assertRefused(ending(line), layoutOf([2], {}, true), /^Row 40001 .*integers/);
  await assertRefused(ending('1;1.234'), layoutOf([2]), /^Row 40001 .*fraction or thousands/);
});
