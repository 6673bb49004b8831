import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pairRung } from '../../core/certify/pairing.ts';
import { certifyPerInput } from '../../core/certify/per-input/build.ts';
import { spectralBound } from '../../core/certify/per-input/norms.ts';
import { Scorer } from '../../core/classify/scorer.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor, tensor } from '../support/build-onnx.ts';
import { corpusModel, needsCorpus, npyOf } from '../support/corpus.ts';
import { huntInputs } from '../support/hunt.ts';
import { runJob } from '../support/job.ts';
import { oracleClasses, oracleOutputs } from '../support/onnx-runtime.ts';
import { randomNetwork } from '../support/random-network.ts';

/** Calls `visit` with each row's class once the scorer has run it. */
function eachRow(scorer, values, width, visit) {
  for (let row = 0; row < values.length / width; row++) {
    scorer.program.run(values.subarray(row * width), 1);
    visit(row, scorer.decide(0).class);
  }
}

async function scorersOf({ store, version }, alter = (certificate) => certificate) {
  const scorers = [];
  for (const { model, certificate } of version.rungs) {
    // A version keeps no certificate that proved none of its rows, but that one's bounds must hold too.
    const params = { reference: version.reference, rung: model, decision: version.signature.rule.ranking };
    const context = { store, budget: Infinity, cached: (_, make) => make() };
    const made = certificate
      ? await store.load(certificate)
      : (await certifyPerInput.step(params, context)).result;
    scorers.push(new Scorer(await store.load(model), undefined, alter(made)));
  }
  return scorers;
}

function wrongProofs(scorers, { values, classes }) {
  let [wrong, proved] = [0, 0];
  for (const scorer of scorers) {
    eachRow(scorer, values, values.length / classes.length, (row, top) => {
      if (!scorer.vouches(values, row)) return;
      proved++;
      if (top !== classes[row]) wrong++;
    });
  }
  return { wrong, proved };
}

function perceptron(random, sizes, { head = [], gain = 1 } = {}) {
  const [constants, nodes] = [{}, []];
  for (let i = 1; i < sizes.length; i++) {
    constants[`w${i}`] = randomTensor(
      random,
      [sizes[i], sizes[i - 1]],
      (i === sizes.length - 1 ? gain : 1) / Math.sqrt(sizes[i - 1]),
    );
    constants[`b${i}`] = randomTensor(random, [sizes[i]], 0.1);
    nodes.push(node('Gemm', [`a${i - 1}`, `w${i}`, `b${i}`], `z${i}`, { name: `layer${i}`, transB: 1 }));
    nodes.push(node(i < sizes.length - 1 ? 'Relu' : (head[0] ?? 'Identity'), [`z${i}`], `a${i}`));
  }
  return buildOnnx({
    inputs: { a0: ['n', sizes[0]] },
    outputs: { [`a${sizes.length - 1}`]: ['n', sizes.at(-1)] },
    constants,
    nodes,
  });
}

const RECIPES = [
  { ladder: [8, 12, 16] },
  { ladder: [3, 5], outerBits: 2 },
  { ladder: [8, 14], decision: 'argmin', options: { symmetric: false } },
  { weightBits: 4, outerBits: 2, options: { blockSize: 4 } },
  { weightBits: 32, activationBits: 6, clipping: 'percentile' },
];

test('on random networks the true margin is never below what the bound promises', async () => {
  let tightest = 0;
  for (let seed = 0; seed < 50; seed++) {
    const random = new Random(seed);
    const { model, rowShape, width, classes, rows } = randomNetwork(random, {
      blocks: seed % 4,
      classes: [2, 6, 3][seed % 3],
    });
    const recipe = { method: 'nearest', ...RECIPES[seed % RECIPES.length] };
    const job = await runJob({ model, calibration: npyOf(rows(40), [40, ...rowShape]), recipe });
    const values = rows(120).map((x, i) => x * [1, 1, 0.1, 5][Math.floor(i / width) % 4]);
    const truth = await oracleOutputs(model, values, rowShape);
    const sign = recipe.decision === 'argmin' ? -1 : 1;
    for (const scorer of await scorersOf(job)) {
      eachRow(scorer, values, width, (row, top) => {
        const scores = truth.subarray(row * classes, (row + 1) * classes);
        const actual = Math.min(
          ...Array.from(scores, (score, i) => (i === top ? Infinity : sign * (scores[top] - score))),
        );
        const [margin, bound] = scorer.hardest(values, row);
        assert.ok(
          Number.isFinite(bound) && actual >= margin - bound,
          `seed ${seed}, row ${row}: ${actual} < ${margin} − ${bound}`,
        );
        assert.equal(scorer.vouches(values, row), margin > bound);
        if (classes === 2) tightest = Math.max(tightest, (margin - actual) / bound);
      });
    }
  }
  assert.ok(tightest > 0.8, `the errors reach only ${tightest} of their bounds, too little to test them`);
});

test('every input of a fine grid gets a right proof or none', async () => {
  for (let seed = 0; seed < 6; seed++) {
    const random = new Random(seed);
    const model = perceptron(random, [2, 5, 4, 3]);
    const recipe = { method: 'nearest', ladder: [2, 3, 4, 8], outerBits: 2, domain: { lower: -1, upper: 1 } };
    const values = new Float32Array(2 * 81 * 81).map(
      (_, i) => ((i % 2 ? (i >> 1) % 81 : Math.floor((i >> 1) / 81)) - 40) / 30,
    );
    const classes = await oracleClasses(model, values, [2]);
    const { wrong, proved } = wrongProofs(await scorersOf(await runJob({ model, recipe })), {
      values,
      classes,
    });
    assert.deepEqual([wrong, proved > 1000], [0, true], `seed ${seed}`);
  }
});

test('the hunt finds no wrong proof, and does once the bound is halved', async () => {
  const random = new Random(3);
  const model = perceptron(random, [6, 8, 3]);
  const data = { values: random.normals(200 * 6), width: 6, rowShape: [6] };
  const job = await runJob({
    model,
    calibration: npyOf(data.values, [200, 6]),
    recipe: { method: 'nearest', ladder: [8, 12, 16] },
  });
  const hunted = await huntInputs(model, data, random, { pairs: 400 });
  const { wrong, proved } = wrongProofs(await scorersOf(job), hunted);
  assert.deepEqual([wrong, proved > 1000], [0, true]);

  const halved = (value) => {
    if (ArrayBuffer.isView(value)) return value.map((x) => x / 2);
    if (typeof value !== 'object' || value === null) return value && value / 2;
    return Array.isArray(value)
      ? value.map(halved)
      : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, halved(item)]));
  };
  const shrink = ({ perInput }) => ({ perInput: { ...perInput, directions: halved(perInput.directions) } });
  assert.ok(wrongProofs(await scorersOf(job, shrink), hunted).wrong > 0);
});

test('a trailing Softmax or Sigmoid that rounds scores together gets no wrong proof', async () => {
  for (const [head, gain] of [
    ['Softmax', 1],
    ['Softmax', 1e-6],
    ['LogSoftmax', 1e-5],
    ['Sigmoid', 1],
    ['Sigmoid', 60],
  ]) {
    const random = new Random(8);
    const model = perceptron(random, [5, 7, 4], { head: [head], gain });
    const data = { values: random.normals(100 * 5), width: 5, rowShape: [5] };
    const job = await runJob({
      model,
      calibration: npyOf(data.values, [100, 5]),
      recipe: { method: 'nearest', ladder: [8, 16] },
    });
    const { wrong, proved } = wrongProofs(await scorersOf(job), await huntInputs(model, data, random));
    assert.deepEqual([wrong, proved > 0], [0, true], `${head} × ${gain}`);
  }
});

test('a single score is two classes, and many scores get one direction each', async () => {
  const random = new Random(2);
  for (const [outputs, paired] of [
    [1, false],
    [400, false],
    [5, true],
  ]) {
    const model = perceptron(random, [6, 10, outputs], { head: outputs === 1 ? ['Sigmoid'] : [] });
    const values = random.normals(300 * 6);
    const job = await runJob({
      model,
      calibration: npyOf(values, [300, 6]),
      recipe: { method: 'nearest', ladder: [8] },
    });
    assert.equal((await job.store.load(job.version.rungs[0].certificate)).perInput.paired, paired);
    const expected =
      outputs === 1
        ? (await oracleOutputs(model, values, [6])).map((p) => Number(p > 0.5))
        : await oracleClasses(model, values, [6]);
    const answers = await job.classify(values);
    assert.deepEqual(
      answers.map((answer) => answer.class),
      Array.from(expected),
    );
    assert.ok(answers.filter((answer) => answer.guarantee === 'proved').length > 100);
  }
});

test('ties and non-finite values are never proved', async () => {
  const constants = { w: tensor([3, 2], [1, 2, 1, 2, -1, 0]) };
  const nodes = [node('Gemm', ['x', 'w'], 'y', { transB: 1 })];
  const model = buildOnnx({ inputs: { x: ['n', 2] }, outputs: { y: ['n', 3] }, constants, nodes });
  const job = await runJob({
    model,
    recipe: { method: 'nearest', ladder: [8, 16], domain: { lower: -1, upper: 1 } },
  });
  const rows = Float32Array.of(1, 1, 0, 0, NaN, -1, -Infinity, -1, -3e38, -3e38, -1, -1);
  for (const scorer of await scorersOf(job)) {
    const proved = [];
    eachRow(scorer, rows, 2, (row) => proved.push(scorer.vouches(rows, row)));
    assert.deepEqual(proved, [false, false, false, false, false, true]);
  }
});

test('a rung whose structure differs from the upload is not paired with it', async () => {
  const job = await runJob({
    model: perceptron(new Random(1), [3, 4, 2]),
    recipe: { method: 'nearest', weightBits: 8 },
  });
  const reference = await job.store.load(job.version.reference);
  const edited = (edit) => pairRung(reference, { ...job.rung, ...edit }, 'argmax');
  assert.ok(edited({}).stages);
  const nodes = job.rung.graph.nodes.map((each) => (each.op === 'Relu' ? { ...each, op: 'Tanh' } : each));
  for (const edit of [
    { graph: { ...job.rung.graph, nodes } },
    { channelScales: new Map([['layer1', Float32Array.of(1, -1, 1, 1)]]) },
    { channelScales: new Map([['layer2', Float32Array.of(2, 1)]]) },
  ]) {
    assert.match(edited(edit).reason, /changed the model/);
  }
});

test('the spectral bound is above the true norm, and close to it', () => {
  const random = new Random(4);
  for (const [rows, columns] of [
    [1, 9],
    [12, 5],
    [40, 40],
    [300, 270],
  ]) {
    // A sum of two orthogonal outer products has exactly their lengths as singular values.
    const [u, v] = [random.normals(rows), random.normals(columns)];
    const length = (values, parity) => Math.hypot(...values.filter((_, i) => i % 2 === parity));
    const exact = Math.max(...[0, 1].map((parity) => length(u, parity) * length(v, parity)));
    const bound = spectralBound(rows, columns, (i, j) => (i % 2 === j % 2 ? u[i] * v[j] : 0));
    assert.ok(bound >= exact && bound < 1.08 * exact, `${bound} against ${exact}`);
  }
});

const LEAST_SHARES = {
  'adult-2x50': 0.84,
  'adult-conv': 0.84,
  'credit-2x50': 0.92,
  'credit-conv': 0.95,
  'mnist-2x50-adam': 0.78,
  'mnist-conv': 0.58,
};

for (const [name, share] of Object.entries(LEAST_SHARES)) {
  test(`${name}: most test rows are proved at INT8, and no proof is wrong`, needsCorpus, async () => {
    const { bytes, rows } = corpusModel(name);
    const [calibration, data] = [rows('calib'), rows('test')];
    const job = await runJob({
      model: bytes,
      calibration: calibration.npy(),
      recipe: { ladder: [8, 12, 16] },
    });
    const [answers, classes] = [
      await job.classify(data.values),
      await oracleClasses(bytes, data.values, data.rowShape),
    ];
    assert.equal(answers.filter((answer, row) => answer.class !== classes[row]).length, 0);
    assert.ok(answers.filter((answer) => answer.precision === 'int8').length >= share * data.count);
    assert.equal(
      wrongProofs(await scorersOf(job), await huntInputs(bytes, calibration, new Random(1))).wrong,
      0,
    );
  });
}

test('a rung whose codes or scales do not fit the kernels’ types gets no certificate', async () => {
  const random = new Random(0);
  const recipe = { method: 'nearest', ladder: [16], options: { symmetric: false } };
  const job = await runJob({
    model: perceptron(random, [2, 3, 2]),
    calibration: npyOf(random.normals(40), [20, 2]),
    recipe,
  });
  const reference = await job.store.load(job.version.reference);
  const changed = (field, change) => ({
    ...job.rung,
    [field]: new Map([...job.rung[field]].map(([name, value]) => [name, { ...value, ...change(value) }])),
  });
  assert.equal(pairRung(reference, job.rung, 'argmax').reason, undefined);
  for (const rung of [
    changed('activations', ({ zeroPoint }) => ({ max: zeroPoint + 2 ** 15 })),
    changed('activations', () => ({ zeroPoint: 0.5 })),
    changed('activations', () => ({ scale: 1e-40 })),
    changed('weights', ({ codes, scales }) => ({
      codes: Int16Array.from(codes).fill(30_000),
      zeroPoints: new Int16Array(scales.length).fill(-30_000),
    })),
  ])
    assert.match(pairRung(reference, rung, 'argmax').reason, /do not fit/);
});
