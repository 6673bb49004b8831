import assert from 'node:assert/strict';
import { test } from 'node:test';
import { JsonSplitter, parseItems, parseOutline } from '../../core/data/json-split.ts';
import { rowsFromJson } from '../../core/data/read.ts';
import { Random } from '../../core/tensor/random.ts';
import { assertRefused, layoutOf, readAll, readAllLabels } from '../support/data.ts';

const square = layoutOf([2, 2], { classes: ['no', 'yes'] });
const values = [1, 2, 3, 4, 5, 6, 7, 8.5];

test('every spelling of two rows gives the same values', async () => {
  for (const text of [
    '[[1,2,3,4],[5,6,7,8.5]]',
    '\ufeff\r\n [[[1,2],[3,4]],\r\n[5,6,7,85e-1]]\r\n',
    '{"note":{"inputs":[0]},"inputs":[[1,2,3,4],[5,6,7,8.5]]}',
    '[{"input":[true,2,3,4]},{"input":[[5,6],[7,8.5]]}]',
    '[1,2,3,4]\n\n[5,6,7,8.5]',
    '[[1,2],[3,4]]\n[[5,6],[7,8.5]]\n',
    '{"inputs":[1,2,3,4]}\n{"inputs":[5,6,7,8.5]}\n',
    '{\n "x": [1,2,3,4]\n}\n{\n "x": [5,6,7,8.5]\n}\n',
    Buffer.from('\ufeff[[1,2,3,4],[5,6,7,8.5]]', 'utf16le'),
  ]) {
    assert.deepEqual(
      await readAll(text, square),
      { rowShapes: [[2, 2]], values, labels: undefined },
      `${text}`,
    );
  }
});

test('labels stand before, after or inside the rows', async () => {
  for (const text of [
    '{"inputs":[[1,2,3,4],[5,6,7,8.5]],"labels":[1,0]}',
    '{"labels":["yes","no"],"inputs":[[1,2,3,4],[5,6,7,8.5]]}',
    '{"inputs":[[1,2,3,4],[5,6,7,8.5]],"labels":[[0,1],[1,0]]}',
    '{"input":[1,2,3,4],"label":"yes"}\n{"label":0,"input":[5,6,7,8.5]}',
  ]) {
    assert.deepEqual(await readAll(text, square), { rowShapes: [[2, 2]], values, labels: [1, 0] }, text);
    assert.deepEqual(await readAllLabels(text, square.classes), [1, 0], text);
  }
  assert.deepEqual(
    (await readAll('[{"x":[1],"kind":2,"y":0}]', layoutOf([1], { labelColumn: 'kind' }))).labels,
    [2],
  );
  await assertRefused('{"x":[1,2,3,4],"y":1}\n{"x":[1,2,3,4]}', square, /Row 2 .* has no label/);
  await assertRefused('{"inputs":[[1,2,3,4]],"labels":["maybe"]}', square, /"maybe".*one of "no", "yes"/);
});

test('a file of one row needs no list around it', async () => {
  for (const text of [
    '[1,2,3,4]',
    '[[1,2],[3,4]]',
    '[[1,2,3,4]]',
    '{"inputs":[1,2,3,4]}',
    '{"input":[1,2,3,4]}',
  ]) {
    assert.deepEqual((await readAll(text, square)).values, [1, 2, 3, 4], text);
  }
});

test('several inputs come by name or end to end', () => {
  const inputs = [
    { name: '__proto__', rowShape: [2], integer: true },
    { name: 'age', rowShape: [], integer: false },
  ];
  const rows = JSON.parse('[{"age":0.5,"__proto__":[1,2]},[3,4,1.5]]');
  assert.deepEqual([...rowsFromJson(rows, { inputs }).values], [1, 2, 0.5, 3, 4, 1.5]);
  assert.throws(
    () => rowsFromJson([[3, 4.5, 1]], { inputs }),
    /4.5 at position 1, but that input takes integers/,
  );
  assert.throws(() => rowsFromJson([{ age: 1 }], { inputs }), /fields "age".*"__proto__", "age"/);
});

test('the first row decides an open axis, and channels move', () => {
  assert.throws(() => rowsFromJson([[1, 2], [3]], layoutOf([-1])), /Row 2 .* has 1 values, but .* takes 2/);
  const row = [
    [
      [1, 4],
      [2, 5],
      [3, 6],
    ],
    [
      [7, 10],
      [8, 11],
      [9, 12],
    ],
  ].concat([
    [
      [0, 0],
      [0, 0],
      [0, 0],
    ],
  ]);
  assert.deepEqual(
    [...rowsFromJson([row], layoutOf([2, 3, 3])).values],
    [1, 2, 3, 7, 8, 9, 0, 0, 0, 4, 5, 6, 10, 11, 12, 0, 0, 0],
  );
});

test('faults name their row', async () => {
  const after = (row) => `[[1,2,3,4],${row}]`;
  await assertRefused(after('[1,NaN,3,4]'), square, /Row 2 .* NaN/);
  await assertRefused(after('[1,-Infinity,3,4]'), square, /Row 2 .* Infinity/);
  await assertRefused(after('[1,1e999,3,4]'), square, /Row 2 .* Infinity/);
  await assertRefused(after('[1,1e39,3,4]'), square, /Row 2 .* overflows float32/);
  await assertRefused(after('[1,null,3,4]'), square, /Row 2 .* null at position 1/);
  await assertRefused(after('[1,"2",3,4]'), square, /Row 2 .* "2" at position 1, which is not a number/);
  await assertRefused(after('[1,2,3]'), square, /Row 2 .* has 3 values/);
  await assertRefused(after('[[1,2],[3]]'), square, /Row 2 .* uneven/);
  await assertRefused(after('[1,2 3,4]'), square, /Row 2 .* not valid JSON/);
  await assertRefused('[[1,2,3,4],[1,2', square, /Row 2 .* cut short/);
  await assertRefused('[]', square, /no rows/);
  await assertRefused('['.repeat(100000), square, /nesting/);
  assert.throws(() => rowsFromJson(undefined, square), /"inputs" is missing/);
  assert.throws(() => rowsFromJson([], square), /no rows/);
});

test('a long document keeps its rows and labels in step', async () => {
  const inputs = Array.from({ length: 30000 }, (_, row) => [row, 0.25]);
  const labels = inputs.map(([row]) => row % 7);
  const expected = { rowShapes: [[2]], values: inputs.flat(), labels };
  assert.deepEqual(await readAll(JSON.stringify({ inputs, labels }), layoutOf([2])), expected);
  const lines = inputs.map((x, row) => JSON.stringify({ x, y: labels[row] }));
  assert.deepEqual(await readAll(lines.join('\n'), layoutOf([2])), expected);
  await assertRefused(`${JSON.stringify(inputs)}\n[[1,2]]`, layoutOf([2]), /More text follows/);
});

/** What the splitter makes of a document that arrives in pieces of `step` bytes. */
function splitAndParse(text: string, step: number, groupBytes: number) {
  const splitter = new JsonSplitter((depth) => depth === 1, groupBytes);
  const lists = [];
  const keep = (groups) => {
    for (const group of groups) {
      lists[group.list] ??= [];
      assert.equal(group.first, lists[group.list].length);
      lists[group.list].push(...parseItems(group));
    }
  };
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += step) keep(splitter.write(bytes.subarray(at, at + step)));
  keep(splitter.end());
  const restore = (value) => (Array.isArray(value) ? (lists[value[0]] ?? []) : value);
  return Object.fromEntries(
    Object.entries(parseOutline(splitter)).map(([name, value]) => [name, restore(value)]),
  );
}

test('the splitter agrees with JSON.parse on sound and damaged documents, wherever the pieces end', () => {
  const random = new Random(5);
  const below = (count) => Math.floor(random.uniform() * count);
  const marks = [...'[]{},:"\\ \n1e-x'];
  const sound =
    '{"a\\"[":"],\\\\", "inputs" : [ [1, -2.5e3],"x,]\\"\\\\",{"k":[[]],"é":null} ,true,7],"none":[ ],"n":{"z":1}}';
  let refused = 0;
  for (let trial = 0; trial < 3000; trial++) {
    const at = 1 + below(sound.length);
    const text = trial ? sound.slice(0, at) + (marks[below(20)] ?? '') + sound.slice(at + below(2)) : sound;
    const ours = () => splitAndParse(text, 1 + below(30), below(40));
    let expected: unknown;
    try {
      expected = JSON.parse(text);
    } catch {
      refused++;
      assert.throws(ours, { name: 'SurequantError' }, text);
      continue;
    }
    assert.deepEqual(ours(), expected, text);
  }
  assert.ok(refused > 1000 && refused < 2500);
});
