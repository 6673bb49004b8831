import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readRows } from '../../core/data/read.ts';
import { fileOf } from '../support/data.ts';
import { runJob } from '../support/job.ts';
import { textJob } from '../support/texts.ts';

const { layout } = (await runJob(textJob())).classifier;

async function read(file) {
  const batches = await Array.fromAsync((await readRows(fileOf(file), layout)).batches);
  return {
    texts: batches.flatMap(({ texts }) => texts),
    labels: batches.flatMap(({ labels = [] }) => [...labels]),
    rows: batches.flatMap(({ origins = [] }) => origins.map(({ row }) => row)),
  };
}

const TEXTS = ['Hello, my café bill; 3 days', 'a "new" card\nplease', '42'];
const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
const table = (delimiter, header = ['text', 'label']) =>
  [header, ...TEXTS.map((text, row) => [quoted(text), ['money', 'card', 'login'][row]])]
    .map((cells) => `${cells.join(delimiter)}\n`)
    .join('');

test('a table of texts reads the same however it was saved', async () => {
  const files = [
    ...[',', ';', '\t', '|'].map((delimiter) => table(delimiter)),
    `\ufeff${table(',').replaceAll('\n', '\r\n')}`,
    Buffer.from(`\ufeff${table('\t')}`, 'utf16le'),
    `sep=;\n${table(';')}`,
    `Requests, March\n\n${table(',', ['"Text"', 'LABEL'])}`,
  ];
  for (const file of files)
    assert.deepEqual(await read(file), { texts: TEXTS, labels: [1, 0, 2], rows: [1, 2, 3] }, `${file}`);
});

test('other columns are passed over, and an empty row keeps its number', async () => {
  assert.deepEqual(await read(',id,text\n0,7,my card\n\n1,8,my PIN\n'), {
    texts: ['my card', 'my PIN'],
    labels: [],
    rows: [1, 3],
  });
  assert.deepEqual((await read('text\nHello, my card\nPIN; chip\n')).texts, ['Hello, my card', 'PIN; chip']);
});

test('texts come as a JSON list, as JSON Lines, or under "inputs"', async () => {
  const lines = (rows) => rows.map((row) => JSON.stringify(row)).join('\n');
  const files = [
    JSON.stringify(TEXTS),
    JSON.stringify({ inputs: TEXTS }),
    lines(TEXTS),
    lines(TEXTS.map((text) => ({ text }))),
  ];
  for (const file of files) assert.deepEqual((await read(file)).texts, TEXTS, file);
});

test('what could be misread is refused with its row', async () => {
  const faults = [
    ['text,label\nHello, my card,card\n', /Row 1.*3 cells.*quotes/],
    ['sentence,label\nmy card,card\n', /No column is headed "text"/],
    ['text,Text\na,b\n', /Two columns/],
    [Buffer.from('text\nmy card\ncafé\n', 'latin1'), /Row 2.*UTF-8/],
    ['text,label\nmy card,cards\n', /"cards", which is not a class/],
    ['[{"text": "my card"}, {"text": 3}]', /Row 2.* has 3 for "text"/],
  ];
  for (const [file, cause] of faults) await assert.rejects(read(file), cause);
});
