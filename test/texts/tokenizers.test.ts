import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { parseTokenizer } from '../../core/texts/tokenizer.ts';
import { openBundle, quantize } from '../../library/index.ts';
import { textJob } from '../support/texts.ts';

const { texts, cases } = JSON.parse(
  gunzipSync(readFileSync(new URL('../fixtures/texts/tokenizers.json.gz', import.meta.url))),
);
const REFUSED = 'BPE with continuations';
const opened = (name, changes = {}) => parseTokenizer(JSON.stringify({ ...cases[name].file, ...changes }));

for (const name of Object.keys(cases).filter((each) => each !== REFUSED)) {
  test(`the tokenizer "${name}" gives the ids and types of Hugging Face's own`, () => {
    const tokenizer = opened(name);
    for (const [index, text] of texts.entries()) {
      const { ids, types } = tokenizer.encode(text, tokenizer.truncation ?? 1 << 16);
      assert.deepEqual([ids, types], cases[name].encodings[index], JSON.stringify(text));
    }
  });
}

test('BPE and Unigram tokenizers go through a job and its bundle', async () => {
  for (const name of ['BPE of the tutorial', 'T5']) {
    const { file, encodings } = cases[name];
    const made = await quantize({ ...textJob(), tokenizer: Buffer.from(JSON.stringify(file)) });
    const model = await openBundle(await made.toBundle());
    const [byText, byIds] = [texts, encodings.map(([ids]) => ids)].map((rows) =>
      model.classify(rows.slice(-8), { scores: true }),
    );
    assert.deepEqual(await byText, await byIds);
  }
});

test('what would give other ids is refused, never passed over', () => {
  const { model } = cases['GPT-2'].file;
  assert.throws(() => opened(REFUSED), /continuing_subword_prefix.*send token ids/);
  assert.throws(() => opened('GPT-2', { model: { ...model, dropout: 0.1 } }), /BPE dropout/);
  assert.throws(() => opened('BERT', { normalizer: { type: 'constructor' } }), /normalizer "constructor"/);
  assert.throws(() => opened('BERT', { pre_tokenizer: { type: 'UnicodeScripts' } }), /UnicodeScripts/);
  for (const text of ['', '[PAD]\n[UNK]', '{"do_lower_case": true}', 'null'])
    assert.throws(() => parseTokenizer(text), /not a whole tokenizer\.json/);
});
