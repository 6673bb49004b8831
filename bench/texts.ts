import { Tokenizer } from '@huggingface/tokenizers';
import * as web from 'onnxruntime-web';
import Papa from 'papaparse/papaparse.min.js';
import { parseTokenizer } from '../core/texts/tokenizer.ts';
import { quantize } from '../library/index.ts';
import { needsCorpus, readCorpus } from '../test/support/corpus.ts';
import { openSession, ort } from '../test/support/onnx-runtime.ts';
import { processorKind } from './speed/peers.ts';
import { quantile, race } from './timing.ts';

const MODELS = ['banking77-bert', 'banking77-lstm'];
const TIMED_TEXTS = 64;

if (needsCorpus.skip) throw new Error(needsCorpus.skip);
const read = (path: string) => readCorpus(`deployed/${path}`);
const texts = Papa.parse(read('data/banking77/test.csv').toString().trim(), { header: true }).data.map(
  ({ text }) => text,
);
const classes = read('data/banking77/classes.txt').toString().trim().split('\n');
const share = (a, b) =>
  `${((100 * a.filter((each, i) => String(each) === String(b[i])).length) / a.length).toFixed(2)}%`;

/** Returns a function from token ids to the class that a session of either runtime gives. */
function classifierOf(session, { Tensor }) {
  return async (ids: number[]) => {
    const columns = { attention_mask: ids.map(() => 1), token_type_ids: ids.map(() => 0) };
    const feeds = session.inputNames.map((name) => [
      name,
      new Tensor('int64', BigInt64Array.from(columns[name] ?? ids, BigInt), [1, ids.length]),
    ]);
    const { data } = (await session.run(Object.fromEntries(feeds)))[session.outputNames[0]];
    return data.indexOf(Math.max(...data));
  };
}

async function classesBy(file: Uint8Array, rows: number[][]) {
  const classify = classifierOf(await openSession(file, { optimise: true }), ort);
  const found = [];
  for (const ids of rows) found.push(await classify(ids));
  return found;
}

console.log(`${texts.length} test texts, on ${processorKind()}.`);
web.env.wasm.numThreads = 1;
for (const name of process.argv.length > 2 ? process.argv.slice(2) : MODELS) {
  const [file, tokenizer] = ['model.onnx', 'tokenizer.json'].map((part) => read(`${name}/${part}`));
  const model = await quantize({
    model: file,
    tokenizer,
    calibration: read('data/banking77/calib.csv'),
    recipe: { classes },
  });
  const ours = parseTokenizer(tokenizer.toString());
  const ids = texts.map((text) => ours.encode(text, ours.truncation).ids);
  const reference = JSON.parse(read(`${name}/expected_ids.json`).toString());
  const classesAt = async (precision) =>
    (await model.classify(texts, { precision })).map((answer) => answer.class);
  const [float, exported] = [await classesAt('float32'), await model.toOnnx()];
  console.log(`\n${name}`);
  console.log(`  ids as the reference's, of ${reference.length} texts   ${share(reference, ids)}`);
  console.log(`  float as ONNX Runtime's               ${share(float, await classesBy(file, ids))}`);
  console.log(`  INT8 as float                         ${share(float, await classesAt('int8'))}`);
  console.log(`  the export in ONNX Runtime as float   ${share(float, await classesBy(exported, ids))}`);
  console.log(`  the export's size over the file's     ${(exported.length / file.length).toFixed(3)}`);

  const theirs = new Tokenizer(JSON.parse(tokenizer.toString()), {});
  const peer = classifierOf(await web.InferenceSession.create(file, { logSeverityLevel: 3 }), web);
  // Every call takes the same texts, since their lengths differ.
  const each = (classify) => async () => {
    for (const text of texts.slice(0, TIMED_TEXTS)) await classify(text);
  };
  const times = await race(
    {
      'onnxruntime-web, float': each((text) => peer(theirs.encode(text).ids)),
      'ours, float': each((text) => model.classify([text], { precision: 'float32' })),
      'ours, INT8': each((text) => model.classify([text], { precision: 'int8' })),
    },
    30,
  );
  const [base] = Object.values(times);
  for (const [label, own] of Object.entries(times)) {
    const [least, ratio] = [quantile(own, 0), quantile(base, 0) / quantile(own, 0)];
    console.log(`  ${label.padEnd(38)}${(least / TIMED_TEXTS).toFixed(0)} µs a text, ${ratio.toFixed(2)}×`);
  }
}
