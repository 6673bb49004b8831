/**
 * Gives deep models a job with `certificate: "statistical"` and nothing else that bears on the ladder. It times
 * single rows, audit included, and counts the test answers that differ from float's. For models of arrays,
 * `--evaluation N` gives the job the first N test rows, and tests on the others.
 */
import { parseArgs } from 'node:util';
import { Tokenizer } from '@huggingface/tokenizers';
import Papa from 'papaparse';
import { preprocessor } from '../core/data/preprocess.ts';
import { readRows } from '../core/data/read.ts';
import { rowLayoutOf } from '../core/pipeline/row-layout.ts';
import { sourceOfFile } from '../library/files.ts';
import { quantize } from '../library/index.ts';
import { readCorpus } from '../test/support/corpus.ts';
import { onnxRuntimeWeb, processorKind } from './speed/peers.ts';
import { classifying, separateRows, subject } from './speed/subjects.ts';
import { meanTimes } from './timing.ts';

const { values: flags, positionals: wanted } = parseArgs({
  options: { evaluation: { type: 'string' } },
  allowPositionals: true,
});

/** Each kind of input gives its part of the job, and then the test rows as we and as the peer take them. */
function arrays({ rows }) {
  const evaluated = Number(flags.evaluation ?? 0);
  return {
    job: {
      calibration: rows('calib').npy(),
      evaluation: evaluated ? rows('test', evaluated).npy() : undefined,
    },
    async tested({ inputs }) {
      const sent = separateRows(rows('test')).slice(evaluated);
      return { sent, prepared: sent.slice(0, PEER_ROWS), shape: [1, ...inputs[0].rowShape] };
    },
  };
}

function pictures({ entry }) {
  const { divide, mean, std: deviation } = entry.preprocessing;
  const recipe = { image: { resize: 256, crop: 224 }, preprocessing: { divide, mean, deviation } };
  return {
    job: { calibration: readCorpus(`deployed/${entry.data.calib}`), recipe },
    async tested(ours) {
      const [{ rowShape }] = ours.inputs;
      const archive = sourceOfFile(readCorpus(`deployed/${entry.data.test}`));
      const { batches } = await readRows(archive, rowLayoutOf(ours, ours.recipe));
      const sent = [];
      for await (const batch of batches)
        sent.push(...separateRows({ ...batch, width: batch.values.length / batch.count }));
      const prepared = sent.slice(0, PEER_ROWS).map((row) => row.slice());
      prepared.forEach(preprocessor(recipe.preprocessing, rowShape));
      return { sent, prepared, shape: [1, ...rowShape] };
    },
  };
}

function texts({ entry }) {
  const tokenizer = readCorpus(`deployed/${entry.name}/tokenizer.json`);
  return {
    job: { calibration: readCorpus(`deployed/${entry.data.calib}`), tokenizer },
    async tested() {
      const file = readCorpus(`deployed/${entry.data.test}`).toString();
      const sent = Papa.parse(file, { header: true, skipEmptyLines: true }).data.map(({ text }) => text);
      const peer = new Tokenizer(JSON.parse(tokenizer.toString()), {});
      return { sent, prepared: sent.map((text) => peer.encode(text).ids) };
    },
  };
}

/** The peer's time does not depend on a row's values. */
const PEER_ROWS = 8;
/** Calls that are timed: enough to meet the rare rows that climb, and the audit's. */
const MODELS = {
  'cifar10-resnet20': [arrays, 1000],
  'cifar10-vgg-bn': [arrays, 1000],
  'kws-dscnn': [arrays, 4000],
  'vnncomp-cifar10-vit': [arrays, 12000],
  'banking77-bert': [texts, 3080],
  'imagenet-mobilenetv2': [pictures, 250],
  'imagenet-mobileone-s0': [pictures, 250],
};

console.log(`On ${processorKind()}:\n`);
console.log(
  '| Model | Rungs | They answer | Unlike float | µs | × our float | Expected | × onnxruntime-web |',
);
console.log('|---|---|--:|--:|--:|--:|--:|--:|');
for (const name of wanted.length > 0 ? wanted : Object.keys(MODELS)) {
  if (!MODELS[name])
    throw new Error(`There is no case "${name}"; choose among ${Object.keys(MODELS).join(', ')}.`);
  const model = subject(name);
  const [kind, calls] = MODELS[name];
  const { job, tested } = kind(model);
  const recipe = { ...job.recipe, certificate: 'statistical' };
  const ours = await quantize({ ...job, model: model.bytes, recipe });
  const { sent, prepared, shape } = await tested(ours);
  const [ladder, float] = [classifying(ours, sent), classifying(ours, sent, 1, { precision: 'float32' })];

  let [answered, unlike] = [0, 0];
  for (let row = 0; row < sent.length; row++) {
    const [answer] = await ladder(row);
    if (answer.guarantee !== 'statistical') continue;
    answered++;
    if (answer.class !== (await float(row))[0].class) unlike++;
  }
  const times = await meanTimes(
    { ladder, float, peer: await onnxRuntimeWeb(model.bytes, prepared, shape) },
    calls,
  );
  const { order, expectedSpeedup } = ours.report.ladder;
  const cells = [
    name,
    order.slice(0, -1).join(', ') || 'none',
    `${((100 * answered) / sent.length).toFixed(1)}%`,
    `${unlike} of ${sent.length}`,
    times.ladder.toFixed(0),
    ...[times.float / times.ladder, expectedSpeedup, times.peer / times.ladder].map((x) => x.toFixed(2)),
  ];
  console.log(`| ${cells.join(' | ')} |`);
}
