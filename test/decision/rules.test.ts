import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { certificateFileOf } from '../../core/pipeline/certificates/certificate-file.ts';
import { node, tensor } from '../support/build-onnx.ts';
import { classifierWith, fileOf, rowsOf, WIDTH } from '../support/decisions.ts';
import { runJob } from '../support/job.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';

const CLASSES = ['a', 'b', 'c', 'd'];
const ranked = (p) => [...p.keys()].sort((a, b) => p[b] - p[a]);
const modelWith = (head: string) => classifierWith(4, [node(head, ['z'], 'p')], ['p']);

const RULES = [
  [
    'Softmax',
    { threshold: 0.2, class: 'c' },
    (p) => ({ class: p[2] > 0.2 ? 2 : ranked(p).find((i) => i !== 2) }),
  ],
  ['Softmax', { abstainBelow: 0.6 }, (p) => ({ class: ranked(p)[0], abstained: Math.max(...p) < 0.6 })],
  ['Softmax', { top: 2 }, (p) => ({ class: ranked(p)[0], classes: ranked(p).slice(0, 2).sort() })],
  [
    'Sigmoid',
    { multiLabel: [0.3, 0.5, 0.6, 0.7] },
    (p) => ({ class: ranked(p)[0], classes: [...p.keys()].filter((i) => p[i] > [0.3, 0.5, 0.6, 0.7][i]) }),
  ],
];

const CERTIFICATES = {
  'per-input': { ladder: [7] },
  global: { ladder: [10], domain: { lower: -4, upper: 4 }, global: { steps: 0, perInput: false } },
  statistical: { ladder: [6], statistical: { rate: 0.02 } },
};

const outcomeOf = ({ class: top, abstained, classes }) => JSON.stringify({ class: top, abstained, classes });

for (const [head, decision, decide] of RULES) {
  test(`${JSON.stringify(decision)} is what each certificate vouches for`, async () => {
    const [model, count] = [modelWith(head), 1500];
    const rows = rowsOf(2, count);
    const outputs = await oracleOutputs(model, rows, [WIDTH]);
    const truth = (row) => outcomeOf(decide([...outputs.subarray(4 * row, 4 * row + 4)]));
    for (const [certificate, settings] of Object.entries(CERTIFICATES)) {
      const recipe = {
        method: 'nearest',
        outerBits: 2,
        classes: CLASSES,
        decision,
        certificate,
        ...settings,
      };
      const job = await runJob({ model, calibration: fileOf(1, 1000), recipe });
      const answers = await job.classify(rows, { precision: job.version.rungs[0].precision });
      const unlike = answers.filter((answer, row) => outcomeOf(answer) !== truth(row));
      const vouched = (some) => some.filter(({ guarantee }) => guarantee !== 'none').length;
      assert.ok(unlike.length > 0, `${certificate}: the rung is never wrong, so nothing is tested`);
      assert.ok(vouched(answers) > 0.3 * count, `${certificate} vouches for ${vouched(answers)} rows`);
      assert.ok(vouched(unlike) <= (certificate === 'statistical' ? 0.02 * count : 0), certificate);
      assert.deepEqual(
        answers[0].labels,
        answers[0].classes?.map((index) => CLASSES[index]),
      );
    }
  });
}

test('the report and `explain` give the rule, its origin and the float model’s hash', async () => {
  const model = modelWith('Softmax');
  const recipe = { ladder: [8], classes: CLASSES, decision: { threshold: 0.3, class: 'd' } };
  const { report, classify } = await runJob({ model, calibration: fileOf(1, 50), recipe });
  assert.equal(
    report.decision.explanation,
    'Class "d" if its probability exceeds 0.3, and otherwise the best of the others, as the recipe asks.',
  );
  assert.equal(report.decision.modelSha256, createHash('sha256').update(model).digest('hex'));
  const [answer] = await classify(rowsOf(2, 1), { explain: true });
  assert.equal(answer.decision.rule.source, 'recipe');
  assert.deepEqual(JSON.parse(JSON.stringify(answer.decision)), JSON.parse(JSON.stringify(report.decision)));
});

test('a decision that does not suit the model is refused, with the remedy', async () => {
  for (const [decision, message] of [
    [{ threshold: 0.3, class: 'e' }, /class "e".*"a", "b"/],
    [{ threshold: 0.3, class: 4 }, /index below 4/],
    [{ threshold: 1 }, /decision/],
    [{ top: 5 }, /top 5 of 4/],
    [{ multiLabel: [0.5, 0.5] }, /2 thresholds for 4 classes/],
    [{ top: 2, abstainBelow: 0.5 }, /decision/],
  ]) {
    const job = runJob({ model: modelWith('Softmax'), recipe: { classes: CLASSES, decision } });
    await assert.rejects(job, { code: 'invalid_recipe', message });
  }
});

test('the certificate file gives the domain in the units that the uploaded model takes', async () => {
  const w1 = tensor(
    [WIDTH, 8],
    rowsOf(3, 8).map((w, i) => (i < 8 ? 1000 * w : w)),
  );
  const domain = { lower: [0, -1, -1], upper: [2 ** -10, 1, 1] };
  const recipe = { method: 'nearest', ladder: [8], certificate: 'global', domain, global: { steps: 0 } };
  const { version, store } = await runJob({ model: classifierWith(2, [], ['z'], { w1 }), recipe });
  assert.equal(version.signature.table.scales[0], 1024);
  const { lower, upper } = (await certificateFileOf(version, version.rungs[0], store)).domain;
  assert.deepEqual({ lower, upper }, domain);
});
