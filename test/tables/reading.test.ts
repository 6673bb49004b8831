import assert from 'node:assert/strict';
import { test } from 'node:test';
import Papa from 'papaparse/papaparse.min.js';
import { quantize } from '../../library/index.ts';
import { PIPELINE, tableCases, tableJob, tableRecords } from '../support/tables.ts';

const model = await quantize(tableJob());
const records = tableRecords().slice(0, 24);
const scoresOf = async (rows, by = model) =>
  (await by.classify(rows, { scores: true, precision: 'float32' })).map(({ scores }) => scores);
const expected = await scoresOf(records);
const csv = (rows, config = {}) => Papa.unparse(rows, { newline: '\n', ...config });
const renamed = (rows, rename) =>
  rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, cell]) => [rename(name), cell])));
const reversed = (rows) => rows.map((row) => Object.fromEntries(Object.entries(row).reverse()));

test('rows may be objects keyed by column, or lists', async () => {
  assert.deepEqual(
    (await model.classify(records)).map(({ label }) => label),
    tableCases[PIPELINE].labels.slice(0, 24),
  );
  assert.deepEqual(await scoresOf(records.map(Object.values)), expected);
  assert.deepEqual(await scoresOf(renamed(reversed(records), (name) => name.toUpperCase())), expected);
});

test('columns are found by name however the table was saved', async () => {
  const files = [
    csv(reversed(records)),
    csv(renamed(records, (name) => ` ${name.toUpperCase().replace(' ', '_')}`)),
    csv(records.map((row, index) => ({ '': index, customer_id: 900 + index, ...row, note: 'a, b' }))),
    `Loans of 2024\n\n${csv(records, { delimiter: '\t', quotes: true })}`,
    csv(records, { delimiter: ';', newline: '\r\n' }).replaceAll('.', ','),
    csv(records, { header: false }),
  ];
  for (const file of files) assert.deepEqual(await scoresOf(Buffer.from(file)), expected, file.slice(0, 120));
  assert.deepEqual(await scoresOf(Buffer.from(`\ufeff${csv(records)}`, 'utf16le')), expected);
});

test('a model of one matrix keeps the names of its calibration file', async () => {
  const plain = await quantize(tableJob('logistic'));
  const rows = tableRecords('logistic');
  assert.deepEqual(
    await scoresOf(Buffer.from(csv(reversed(rows))), plain),
    await scoresOf(rows.map(Object.values), plain),
  );
  const withId = rows.map(({ years, ...row }, id) => ({ id, ...row }));
  await assert.rejects(plain.classify(Buffer.from(csv(withId))), /"years"/);

  const labelled = (label) => Buffer.from(csv(rows.map((row, index) => ({ ...row, label: label(index) }))));
  assert.equal((await plain.evaluate(labelled((index) => tableCases.logistic.labels[index]))).accuracy, 1);
  await assert.rejects(plain.evaluate(labelled(() => 0)), /not a class; use one of "1", "2", "3"/);
});

test('an answer says which row it is for', async () => {
  const lines = csv(records.slice(0, 3)).split('\n').toSpliced(2, 0, ',,,,,,');
  assert.deepEqual(
    (await model.classify(Buffer.from(lines.join('\n')))).map(({ row }) => row),
    [1, 3, 4],
  );
});

test('a cell that the pipeline would fail on or misread is refused', async () => {
  const faults = [
    [{ région: 'Ouest' }, /"Ouest".*not fitted on/],
    [{ grade: 9 }, /9.*not fitted on/],
    [{ home: 'Rent' }, /would not take for its "rent"/],
    [{ income: 'high' }, /"high"/],
    [{ grade: null }, /grade/],
  ];
  for (const [change, cause] of faults) {
    const rows = [records[0], { ...records[1], ...change }];
    for (const sent of [rows, Buffer.from(csv(rows))]) await assert.rejects(model.classify(sent), cause);
  }
  await assert.rejects(model.classify(Buffer.from(csv(records), 'latin1')), /UTF-8/);
});
