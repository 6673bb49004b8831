/** The sparse decomposition's own sweep, and the test accuracy of each point on its front. */
import { corpusModel } from '../test/support/corpus.ts';
import { runJob } from '../test/support/job.ts';
import { oracleClasses } from '../test/support/onnx-runtime.ts';

const { bytes: model, rows } = corpusModel(process.argv[2] ?? 'cifar10-resnet20');
const calibration = rows('calib').npy();
const { values, rowShape, labels, count } = rows('test');
const quantize = (recipe) =>
  runJob({ model, calibration, recipe: { certificate: 'none', effort: 'quick', ...recipe } });

const { report } = await quantize({ method: 'sparse-decomposition', weightBits: 4, options: { sweep: {} } });
console.log(
  '| Method | Bits | Rank | Sparsity | Weights, kB | Held-out agreement | Test accuracy | On the front |',
);
console.log('|---|--:|--:|--:|--:|--:|--:|---|');
for (const point of report.rungs[0].findings.sweep) {
  const { method, weightBits, rank, sparsity, onFront } = point;
  if (!onFront && method !== 'nearest') continue;
  const options =
    method === 'nearest' ? { symmetric: false, correctBias: false, balance: false } : { rank, sparsity };
  const classes = await oracleClasses(
    (await quantize({ method, weightBits, options })).onnx,
    values,
    rowShape,
  );
  const accuracy = (100 * classes.filter((found, row) => found === labels[row]).length) / count;
  const figures = [
    (point.weightBytes / 1000).toFixed(1),
    (100 * point.agreement).toFixed(1),
    accuracy.toFixed(2),
  ];
  console.log(`| ${[method, weightBits, rank, sparsity, ...figures, onFront ? 'Yes' : 'No'].join(' | ')} |`);
}
