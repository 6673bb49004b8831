import { Random } from '../core/tensor/random.ts';
import { corpusModel, npyOf } from '../test/support/corpus.ts';
import { huntInputs } from '../test/support/hunt.ts';
import { oracleClasses } from '../test/support/onnx-runtime.ts';
import { startWorker } from '../test/support/worker.ts';

const MODELS = [
  'adult-2x50',
  'adult-conv',
  'credit-2x50',
  'credit-conv',
  'mnist-2x50-adam',
  'mnist-conv',
  'vnncomp-mnist-256x2',
  'vnncomp-mnist-avgpool',
  'vnncomp-mnist-maxpool',
  'zoo-mnist',
  'vnncomp-cifar10-base',
  'acasxu-1-1',
];
const ROWS_PER_REQUEST = 500;

const worker = await startWorker();
console.log(
  '| Model | INT8 | INT12 | INT16 | Float | Effective bits | Hunted rows proved | Wrong proofs | Job |',
);
console.log('|---|--:|--:|--:|--:|--:|--:|--:|--:|');
try {
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : MODELS) {
    const { bytes, rows, entry } = corpusModel(name);
    const [calibration, data] = [rows('calib'), rows('test')];
    const { width, rowShape } = data;
    const { decision } = entry;
    const start = performance.now();
    await worker.publish(name, {
      model: bytes,
      calibration: calibration.npy(),
      recipe: { ladder: [8, 12, 16], decision },
    });
    const seconds = (performance.now() - start) / 1000;

    const classify = async (values: Float32Array) => {
      const answers = [];
      for (let at = 0; at < values.length; at += ROWS_PER_REQUEST * width) {
        const part = values.subarray(at, at + ROWS_PER_REQUEST * width);
        answers.push(
          ...(await worker.classify(name, npyOf(part, [part.length / width, ...rowShape]))).results,
        );
      }
      return answers;
    };
    const hunted = await huntInputs(bytes, calibration, new Random(1), { pairs: 200, decision });
    const [answers, huntedAnswers] = [await classify(data.values), await classify(hunted.values)];
    const classes = [...(await oracleClasses(bytes, data.values, rowShape, { decision })), ...hunted.classes];
    const isProved = (answer) => answer.guarantee === 'proved';
    const wrong = [...answers, ...huntedAnswers].filter(
      (answer, row) => isProved(answer) && answer.class !== classes[row],
    );
    if (wrong.length > 0) process.exitCode = 1;

    const shares = ['int8', 'int12', 'int16', 'float32'].map(
      (precision) => answers.filter((answer) => answer.precision === precision).length / answers.length,
    );
    const cost = [8, 12, 16, 24].reduce(
      (sum, bits, place) => sum + bits ** 2 * shares.slice(place).reduce((a, b) => a + b),
      0,
    );
    const cells = [
      name,
      ...shares.map((share) => (100 * share).toFixed(1)),
      Math.sqrt(cost).toFixed(2),
      huntedAnswers.filter(isProved).length,
      wrong.length,
      `${seconds.toFixed(1)} s`,
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
} finally {
  await worker.stop();
}
