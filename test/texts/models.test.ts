import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random } from '../../core/tensor/random.ts';
import { parseTokenizer } from '../../core/texts/tokenizer.ts';
import { openBundle, quantize } from '../../library/index.ts';
import { runOracle } from '../onnx/oracle.ts';
import { buildOnnx, ints, node, randomTensor, tensor } from '../support/build-onnx.ts';
import { textFacts, textFiles, textJob, textLabels } from '../support/texts.ts';

const { texts } = textFacts;
const tokenizerFile = JSON.parse(Buffer.from(textFiles['tokenizer.json']).toString());
const tokenizer = parseTokenizer(JSON.stringify(tokenizerFile));
const idsOf = (text, longest = 512) => tokenizer.encode(text, longest).ids;
const gap = (a, b) => Math.max(...a.map((value, i) => Math.abs(value - b[i])));
const scoresOf = async (model, rows, precision?) =>
  (await model.classify(rows, { scores: true, precision })).map(({ scores }) => scores);

function feedsOf({ inputs }, text) {
  const fixed = inputs[0].rowShape[0] > 0 ? inputs[0].rowShape[0] : undefined;
  const own = idsOf(text, fixed);
  const ids = [...own, ...Array((fixed ?? own.length) - own.length).fill(1)];
  const shape = inputs[0].rowShape.length > 1 ? [ids.length, 1] : [1, ids.length];
  const all = { input_ids: ids, attention_mask: ids.map(() => 1), token_type_ids: ids.map(() => 0) };
  const feed = (name, type) =>
    name === 'lengths'
      ? { shape: [1], data: [ids.length] }
      : { shape, data: type === 'int32' ? Int32Array.from(all[name]) : all[name] };
  return new Map(inputs.map(({ name, type }) => [name, feed(name, type)]));
}

for (const name of Object.keys(textFacts.scores).filter((each) => !each.startsWith('bag'))) {
  test(`${name} scores texts as ONNX Runtime does, and so does its export`, async () => {
    const model = await quantize(textJob(name));
    const expected = textFacts.scores[name];
    const scale = Math.max(...expected.flat().map(Math.abs));
    const [float, low] = [await scoresOf(model, texts), await scoresOf(model, texts, 'int8')];
    assert.ok(gap(float.flat(), expected.flat()) < 1e-4);
    const rounding = gap(low.flat(), expected.flat());
    assert.ok(rounding > 1e-4 && rounding < 0.1 * scale, `${rounding} of ${scale}`);

    const exported = await model.toOnnx();
    for (const [row, text] of texts.slice(0, 3).entries()) {
      const { data } = (await runOracle(exported, feedsOf(model, text))).get('logits');
      assert.ok(gap(data, low[row]) < 0.01 * scale, text);
    }
  });
}

test('an EmbeddingBag is refused with the way to export it', async () => {
  await assert.rejects(
    quantize(textJob('bag.script.onnx')),
    /EmbeddingBag.*functional\.embedding\(ids, bag\.weight\)/,
  );
});

test('a row’s scores depend neither on its neighbours nor on the form that it is sent in', async () => {
  const model = await openBundle(await (await quantize(textJob('bert.dynamo.onnx'))).toBundle());
  const together = await scoresOf(model, texts, 'int8');
  for (const [row, text] of texts.entries()) {
    const ids = idsOf(text);
    const forms = [text, { Text: text }, ids, { input_ids: ids, attention_mask: ids.map(() => 1) }];
    assert.deepEqual(await scoresOf(model, forms, 'int8'), Array(4).fill(together[row]));
  }
  assert.deepEqual(
    (await model.classify(texts)).map(({ label }) => label),
    textLabels('bert.dynamo.onnx'),
  );
});

test('a long text is cut only where the model or its tokenizer says so', async () => {
  const long = 'where is my card '.repeat(200);
  const positional = await quantize(textJob('roberta.script.onnx'));
  // Of its 40 positions, RoBERTa keeps the first two for padding.
  assert.deepEqual(await scoresOf(positional, [long]), await scoresOf(positional, [idsOf(long, 38)]));
  await assert.rejects(positional.classify([idsOf(long, 39)]), /39 steps.*at most 38/);

  await assert.rejects(
    (await quantize(textJob())).classify([long]),
    /more than the 512 tokens.*"truncation"/,
  );
  const cutting = Buffer.from(JSON.stringify({ ...tokenizerFile, truncation: { max_length: 9 } }));
  const recurrent = await quantize({ ...textJob(), tokenizer: cutting });
  assert.deepEqual(await scoresOf(recurrent, [long]), await scoresOf(recurrent, [idsOf(long, 9)]));
  assert.match(recurrent.report.warnings.join(), /texts were cut to 9 tokens/);
});

test('a tokenizer’s own padding changes no answer, and is warned of where the model has no mask', async () => {
  const padding = { strategy: { Fixed: 32 }, direction: 'Right', pad_id: 1 };
  const model = await quantize({
    ...textJob(),
    tokenizer: Buffer.from(JSON.stringify({ ...tokenizerFile, padding })),
  });
  assert.ok(gap((await scoresOf(model, texts)).flat(), textFacts.scores['gru.script.onnx'].flat()) < 1e-4);
  assert.match(model.report.warnings.join(), /pads to 32 tokens.*unpadded/);
});

test('another model’s tokenizer, or none, is refused', async () => {
  const { vocab } = tokenizerFile.model;
  const larger = { ...tokenizerFile, model: { ...tokenizerFile.model, vocab: { ...vocab, rare: 900 } } };
  await assert.rejects(
    quantize({ ...textJob(), tokenizer: Buffer.from(JSON.stringify(larger)) }),
    /ids up to 900/,
  );
  await assert.rejects(quantize({ ...textJob(), tokenizer: undefined }), /has no tokenizer/);
});

const random = new Random(1);
const tokenRows = (words) =>
  Buffer.from(
    JSON.stringify(
      Array.from({ length: 32 }, (_, row) =>
        Array.from({ length: 3 + (row % 5) }, () => Math.floor(words * random.uniform())),
      ),
    ),
  );

test('a table that is tied to the output layer is exported once', async () => {
  const model = buildOnnx({
    inputs: { ids: { type: 'int64', shape: ['batch', 'steps'] } },
    outputs: { logits: ['batch', 400] },
    constants: { table: randomTensor(random, [400, 64]) },
    nodes: [
      node('Gather', ['table', 'ids'], 'rows'),
      node('ReduceMean', ['rows'], 'mean', { axes: [1], keepdims: 0 }),
      node('Gemm', ['mean', 'table'], 'logits', { transB: 1 }),
    ],
  });
  const made = await quantize({ model, calibration: tokenRows(400) });
  const exported = await made.toOnnx();
  assert.ok(exported.length < 0.35 * model.length, `${exported.length} of ${model.length}`);
  const { data } = (await runOracle(exported, new Map([['ids', { shape: [1, 3], data: [7, 399, 0] }]]))).get(
    'logits',
  );
  assert.ok(gap(data, (await scoresOf(made, [[7, 399, 0]], 'int8'))[0]) < 0.01);
});

test('a model of tokens is checked against its own label, and sorted scores are refused', async () => {
  const ending = (last, outputs) =>
    buildOnnx({
      inputs: { ids: { type: 'int64', shape: ['batch', 'steps'] } },
      outputs,
      constants: { table: tensor([4, 4], [0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0]), k: ints(2) },
      nodes: [
        node('Gather', ['table', 'ids'], 'rows'),
        node('ReduceMean', ['rows'], 'mean', { axes: [1], keepdims: 0 }),
        last,
      ],
    });
  const rarest = ending(node('ArgMin', ['mean'], 'label', { axis: 1, keepdims: 0 }), {
    label: { type: 'int64', shape: ['batch'] },
  });
  const made = await quantize({ model: rarest, calibration: tokenRows(4) });
  assert.deepEqual(
    (await made.classify([[2, 2, 1], [3]])).map((answer) => answer.class),
    [2, 3],
  );
  const sorted = ending(node('TopK', ['mean', 'k'], ['best', 'places']), { best: ['batch', 2] });
  await assert.rejects(quantize({ model: sorted, calibration: tokenRows(4) }), /TopK.*"top": 3/);
});
