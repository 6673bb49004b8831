/** Gives each classifier a job with no recipe, and times its ladder beside its own float model. */
import { quantize } from '../library/index.ts';
import { corpusModel, corpusNames } from '../test/support/corpus.ts';
import { processorKind } from './speed/peers.ts';
import { classifying, separateRows, subject } from './speed/subjects.ts';
import { quantile, race } from './timing.ts';

const ALLOWED = { leastSpeed: 0.95, misjudgement: 0.2 };
const TEST_ROWS = 2048;
const BATCH = 64;

const classifiers = corpusNames.filter((name) => corpusModel(name).entry.task !== 'language-model');

/** A slice of the race holds hundreds of rows, and so its share of those that climb. */
async function speedOf(ours, rows, batch: number) {
  const { ladder, float } = await race({
    ladder: classifying(ours, rows, batch),
    float: classifying(ours, rows, batch, { precision: 'float32' }),
  });
  const ratios = float.map((time, round) => time / ladder[round]);
  return { float: quantile(float, 0.5), ratio: quantile(ratios, 0.5) };
}

console.log(`On ${processorKind()}:\n`);
console.log('| Model | Rungs | Proved | Float, µs | One row | Expected | 64 rows | Expected |');
console.log('|---|---|--:|--:|--:|--:|--:|--:|');
const floatAlone = [];
for (const name of process.argv.length > 2 ? process.argv.slice(2) : ['example', ...classifiers]) {
  const { bytes, rows, entry } = subject(name);
  const recipe = { decision: entry.decision };
  const ours = await quantize({ model: bytes, calibration: rows('calib').npy(), recipe });
  const { order, expectedSpeedup, expectedSpeedupInBatches } = ours.report.ladder;
  if (order.length === 1) {
    floatAlone.push(name);
    continue;
  }
  const tested = separateRows(rows('test', TEST_ROWS));
  const proved = (await ours.classify(tested)).filter(({ guarantee }) => guarantee === 'proved').length;
  const [alone, batched] = [await speedOf(ours, tested, 1), await speedOf(ours, tested, BATCH)];
  const figures = [alone.float, alone.ratio, expectedSpeedup, batched.ratio, expectedSpeedupInBatches];
  const share = `${((100 * proved) / tested.length).toFixed(1)}%`;
  console.log(`| ${[name, order.slice(0, -1), share, ...figures.map((x) => x.toFixed(2))].join(' | ')} |`);
  if (
    alone.ratio < ALLOWED.leastSpeed ||
    Math.abs(expectedSpeedup / alone.ratio - 1) > ALLOWED.misjudgement
  ) {
    console.error(`${name} is outside ${JSON.stringify(ALLOWED)}.`);
    process.exitCode = 1;
  }
}
if (floatAlone.length > 0) console.log(`\nFloat alone answers for ${floatAlone.join(', ')}.`);
