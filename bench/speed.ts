import { parseArgs } from 'node:util';
import { quantize } from '../library/index.ts';
import { needsCorpus, readCorpus } from '../test/support/corpus.ts';
import { onnxRuntimeWeb, processorKind, xnnpack } from './speed/peers.ts';
import { classifying, separateRows, subject, TFLITE_TWINS } from './speed/subjects.ts';
import { quantile, race, summary } from './timing.ts';

/** `precision` pins our side; without it, the default ladder answers. */
const CASES = [
  { name: 'xnnpack-kws', model: 'kws-dscnn', precision: 'int8', peer: 'xnnpack' },
  { name: 'xnnpack-resnet8', model: 'cifar10-resnet8', precision: 'int8', peer: 'xnnpack' },
  { name: 'xnnpack-vww', model: 'vww-mobilenetv1', precision: 'int8', peer: 'xnnpack' },
  { name: 'xnnpack-mobilenetv2', model: 'imagenet-mobilenetv2', precision: 'int8', peer: 'xnnpack' },
  { name: 'xnnpack-float-resnet8', model: 'cifar10-resnet8', precision: 'float32', peer: 'xnnpack' },
  { name: 'xnnpack-float-vww', model: 'vww-mobilenetv1', precision: 'float32', peer: 'xnnpack' },
  { name: 'float-resnet20', model: 'cifar10-resnet20', precision: 'float32', peer: 'float' },
  { name: 'int8-resnet20', model: 'cifar10-resnet20', precision: 'int8', peer: 'export' },
  { name: 'int8-kws', model: 'kws-dscnn', precision: 'int8', peer: 'export' },
  { name: 'int8-mobilenetv2', model: 'imagenet-mobilenetv2', precision: 'int8', peer: 'float' },
  { name: 'certified-mnist-2x50', model: 'mnist-2x50-adam', peer: 'float' },
  { name: 'certified-mnist-256x2', model: 'vnncomp-mnist-256x2', peer: 'float' },
  { name: 'certified-vs-own-float', model: 'vnncomp-mnist-256x2', peer: 'own', batch: 64 },
  { name: 'certified-vs-own-float-2x50', model: 'mnist-2x50-adam', peer: 'own', batch: 64 },
  { name: 'certified-vs-own-float-batch-1', model: 'vnncomp-mnist-256x2', peer: 'own' },
  { name: 'int8-vs-own-float-resnet20', model: 'cifar10-resnet20', precision: 'int8', peer: 'own' },
];

const PEERS = {
  xnnpack: {
    label: 'XNNPACK',
    open: ({ model, precision }, _, rows) =>
      xnnpack(readCorpus(`deployed/${model}/${TFLITE_TWINS[model][precision]}`), rows),
  },
  float: {
    label: 'onnxruntime-web in float',
    open: ({ model }, ours, rows) =>
      onnxRuntimeWeb(subject(model).bytes, rows, [1, ...ours.inputs[0].rowShape]),
  },
  export: {
    label: 'onnxruntime-web on our export',
    open: async (_, ours, rows) => onnxRuntimeWeb(await ours.toOnnx(), rows, [1, ...ours.inputs[0].rowShape]),
  },
  own: {
    label: 'our float',
    open: ({ batch }, ours, rows) => classifying(ours, rows, batch, { precision: 'float32' }),
  },
};

/** A pinned rung's speed does not depend on its ranges, so a few rows calibrate it. */
const PINNED_ROWS = 8;
const TEST_ROWS = 512;

const { values: flags, positionals: wanted } = parseArgs({
  options: { json: { type: 'boolean' } },
  allowPositionals: true,
});
if (needsCorpus.skip) throw new Error(`Cannot run: ${needsCorpus.skip}.`);
if (!flags.json) console.log(`On ${processorKind()}:`);

const jobs = new Map();
const results = [];
for (const each of CASES) {
  const { name, model, precision, peer, batch = 1 } = each;
  if (wanted.length > 0 && !wanted.some((start) => name.startsWith(start))) continue;
  const { bytes, rows } = subject(model);
  if (!jobs.has(model)) {
    const calibration = rows('calib', precision ? PINNED_ROWS : undefined).npy();
    jobs.set(model, await quantize({ model: bytes, calibration, recipe: precision && { ladder: [8] } }));
  }
  const ours = jobs.get(model);
  const tested = separateRows(rows('test', precision ? PINNED_ROWS : TEST_ROWS));
  const times = await race({
    ours: classifying(ours, tested, batch, { precision }),
    peer: await PEERS[peer].open(each, ours, tested),
  });
  const ratios = times.peer.map((time, round) => time / times.ours[round]);
  results.push({ name, ratio: Number(quantile(ratios, 0.5).toFixed(2)) });
  if (flags.json) continue;
  console.log(`${name}: ${summary(ratios)}× ${PEERS[peer].label}`);
  console.log(`  µs per call: ours ${summary(times.ours)}, peer ${summary(times.peer)}`);
}
if (flags.json) console.log(JSON.stringify(results));
