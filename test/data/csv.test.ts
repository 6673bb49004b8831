import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertRefused, layoutOf, readAll, readAllLabels } from '../support/data.ts';

const three = layoutOf([3], { classes: ['no', 'sí'] });
const values = [0.5, -2, 1250, 4, 0.125, 6];
const bare = '0.5,-2,1250\n4,0.125,6\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

test('every way of saving a table gives the clean rows', async () => {
  for (const text of [
    bare,
    `\ufeffa,b,c\r\n${bare.replaceAll('\n', '\r\n')}`,
    bare.replaceAll('\n', '\r').trim(),
    utf16(`\ufeff${bare.replaceAll(',', '\t')}`),
    utf16(`\ufeff${bare}`).swap16(),
    utf16(bare),
    Buffer.from(`größe,b,c\n${bare}`, 'latin1'),
    'a;b;c\n0,5;-2;1250\n4;0,125;6\n',
    '0,5;−2;1.250,00\n4;1,25E-01;6\n',
    '0,5\t-2\t1\u00a0250\n4\t,125\t6\n',
    'sep=|\n0.5|-2|1250\n4|0.125|6\n',
    '"0.5","-2","1,250"\n 4 , "0.125" ,+6\n',
    '"0,5",-2,1250\n4,"0,125",6\n',
    `Readings 2024\nExported,2024-01-02\n\n,,\na,"b\nc",d\n\n${bare},,\n\n`,
    `Report,2024\n${bare}`,
    ',,,\n,a,b,c,,\n,0.5,-2,1250,,\n,4,0.125,6,,\n',
    ',0,1,2\n0,0.5,-2,1250\n1,4,0.125,6\n',
    'ID,a,b,c\nA7,0.5,-2,1250\nA8,4,0.125,6\n',
    '"a" "b" "c"\n"1" 0.5 -2 1250\n"2" 4 0.125 6\n',
    '# a b c\n5.0e-01  -2.0e+00 1.25e+03\n4.0e+00 1.25e-01  6.0e+00\n',
    'a,b,c\n0.5,-2,1250\n\ufeffa,b,c\n4,0.125,6\n\x1a',
  ]) {
    assert.deepEqual(await readAll(text, three), { rowShapes: [[3]], values, labels: undefined }, `${text}`);
  }
  assert.deepEqual((await readAll('TRUE,False,1\n', three)).values, [1, 0, 1]);
});

test('a label column is found by its name, its words or the recipe', async () => {
  for (const [text, labelColumn] of [
    ['a,b,c, Label \n0.5,-2,1250,1\n4,0.125,6,0\n'],
    ['target;a;b;c\n1,0;0,5;-2;1250\n0,0;4;0,125;6\n'],
    ['0,1,2,label\n0.5,-2,1250,1\n4,0.125,6,0\n'],
    ['0.5,sí,-2,1250\n4,no,0.125,6\n'],
    ['a,b,c,income\n0.5,-2,1250,1\n4,0.125,6,0\n', 'income'],
    ['1,0.5,-2,1250\n0,4,0.125,6\n', 0],
    [',x,y,z,label\n0,0.5,-2,1250,1\n1,4,0.125,6,0\n'],
  ]) {
    assert.deepEqual(
      await readAll(text, { ...three, labelColumn }),
      { rowShapes: [[3]], values, labels: [1, 0] },
      text,
    );
  }
  assert.equal((await readAll(bare, { ...three, labelColumn: 0 })).labels, undefined);
  assert.equal((await readAll(`x,y,z\n${bare}`, three)).labels, undefined);
});

test('columns named as the inputs are taken in the model’s order', async () => {
  const inputs = ['age', 'hours'].map((name) => ({ name, rowShape: [1], integer: false }));
  assert.deepEqual((await readAll('hours,note,age\n40,7,31\n', { inputs })).values, [31, 40]);
});

test('the recipe’s columns are found in any order, among any others', async () => {
  const layout = { ...three, columns: ['a', 'y', 'c'] };
  const expected = { rowShapes: [[3]], values: [1, 2, 3], labels: [0] };
  assert.deepEqual(await readAll('c,note,y,a,class\n3,fine,2,1,0\n', layout), expected);
  assert.deepEqual(await readAll('[{"c":3,"y":2,"a":1,"label":0}]', layout), expected);
  assert.deepEqual((await readAll('1,2,3\n', layout)).values, [1, 2, 3]);
  await assertRefused('a,b,c\n1,2,3\n', layout, /lacks the column "y"/);
  await assertRefused('a,y,c,a\n1,2,3,4\n', layout, /must have "a" exactly once/);
  await assertRefused('x,y,z,activity\n1,0,3,1\n', three, /"labelColumn"/);
});

test('numbered columns are a header only where that is beyond doubt', async () => {
  assert.deepEqual(
    (await readAll('0,1,2,3,4,5,6,7\n1,1,1,1,1,1,1,1', layoutOf([8]))).values,
    Array(8).fill(1),
  );
  assert.deepEqual((await readAll('0,1,2\n3,4,5', three)).values, [0, 1, 2, 3, 4, 5]);
  await assertRefused('0,1,2\n3.0,4.5,5.0', three, /Line 1 .* may number the columns or be a row/);
});

test('ambiguous and faulty tables are refused by row and cause', async () => {
  await assertRefused('1,2,3,1\n4,5,6,0\n', three, /Row 1 \(line 1\) has 4 values.*takes 3.*"labelColumn"/);
  await assertRefused('a,b,label\n1,2,0\n', three, /headed "label"/);
  await assertRefused('1,2\n3,4\n', three, /Row 1 .* has 2 values/);
  await assertRefused('1,2\n1,2,3\n', three, /Row 1 .* has 2 values/);
  await assertRefused(`a,b,c\n\n${bare}1,2\n`, three, /Row 4 \(line 5\) has no value in column 3/);
  await assertRefused(`${bare}1,2,3,4\n`, three, /Row 3 .* has 4 cells/);
  await assertRefused(`1,,3\n${bare}`, three, /Row 1 .* no value in column 2/);
  await assertRefused(`nan,NaN,#N/A\n${bare}`, three, /Row 1 .* "nan" in column 1/);
  await assertRefused(`1,2,abc\n${bare}`, three, /Row 1 .* "abc" in column 3/);
  await assertRefused(`5%,6%,7%\n${bare}`, three, /Row 1 .* "5%"/);
  await assertRefused(`${bare}1,0x10,3\n`, three, /Row 3 .* "0x10"/);
  await assertRefused(`${bare}1,1e39,3\n`, three, /Row 3 .* overflows float32/);
  await assertRefused('1\t1,234\t3\n', three, /"1,234" .* fraction or thousands/);
  await assertRefused('1;1.234;3\n', three, /"1.234" .* fraction or thousands/);
  await assertRefused('1;0,5;3\n1;0.5;3\n', three, /Row 2 .* other decimal mark/);
  await assertRefused(`${bare}1,"2,3\n`, three, /Line 3 has a quote/);
  await assertRefused('1,2,2.5\n', layoutOf([3], {}, true), /takes integers/);
  await assertRefused(Buffer.from('a,b,c,y\n1,2,3,sí\n', 'latin1'), three, /save the file as UTF-8/);
  await assertRefused('a,b,c\n', three, /no rows/);
  await assertRefused('some words\nmore words\n', three, /is a row of numbers/);
});

test('rows that straddle the pieces of a long file survive', async () => {
  const rows = Array.from({ length: 20000 }, (_, row) => [row, row / 8, -row - 1]);
  const text = `a;b;c;y\r\n${rows.map((row) => `"${row.join('";"').replace('.', ',')}";sí\r\n`).join('')}`;
  for (const file of [text, utf16(`\ufeff${text}`)]) {
    assert.deepEqual(await readAll(file, three), {
      rowShapes: [[3]],
      values: rows.flat(),
      labels: rows.map(() => 1),
    });
  }
  await assertRefused(`${text}1;2;x;no`, three, /Row 20001 \(line 20002\)/);
});

test('a file of labels has one a line, or a column that is named', async () => {
  for (const text of [
    '1\n0\n',
    'income\r\n1\r\n0',
    'label\nsí\nno\n',
    'sí\nno\n',
    'id,label\n7,1\n8,0\n',
    ',0\n0,1\n1,0\n',
    '1.000e+00\n0.000e+00\n',
    '0,1\n1,0\n',
  ]) {
    assert.deepEqual(await readAllLabels(text, three.classes), [1, 0], text);
  }
  await assert.rejects(readAllLabels('maybe\nno\n', three.classes), /Row 1 .* "maybe"/);
  await assert.rejects(readAllLabels('id,kind\n7,1\n'), /head the one with the labels/);
});
