import assert from 'node:assert/strict';
import { test } from 'node:test';
import { affordableProgram } from '../../core/certify/global/affordable.ts';
import { TwinEncoding } from '../../core/certify/global/encode.ts';
import { FloatEvaluator } from '../../core/certify/global/evaluator.ts';
import { envelopeOver, propagate } from '../../core/certify/global/propagate.ts';
import { leafOf } from '../../core/certify/global/regions.ts';
import { unroll } from '../../core/certify/global/unroll.ts';
import { advanceSearch } from '../../core/certify/solver/search.ts';
import { compile } from '../../core/runtime/program.ts';
import { npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { oracleOutputs } from '../support/onnx-runtime.ts';
import { evenly, lattice, tinyNetwork } from '../support/tiny-networks.ts';

const DOMAIN = { lower: -0.5, upper: 1 };
/** It covers less than the domain, so that ranges taken from it clip. */
const CALIBRATION = npyOf(lattice(evenly(6, -0.3, 0.7)), [36, 2]);

/** Both sides of every step of the input grid, and a fine lattice between: every input that the rung can tell apart. */
function everyInput(rung) {
  const { scale } = rung.activations.get('x') ?? [...rung.activations.values()][0];
  const edges = evenly(33, -16.5 * scale, 15.5 * scale).flatMap((edge) => [edge - 1e-6, edge + 1e-6]);
  const inside = edges.filter((x) => x >= DOMAIN.lower && x <= DOMAIN.upper);
  return lattice([...inside, ...evenly(36, DOMAIN.lower, DOMAIN.upper)]);
}

function logitsOf(model, inputs, sign) {
  const program = compile(model);
  return Array.from({ length: inputs.length / 2 }, (_, row) => {
    program.run(inputs.subarray(2 * row), 1);
    const logits = [...program.read(model.signature.logits)].map((logit) => sign * logit);
    return logits.length === 1 ? [0, ...logits] : logits;
  });
}

/** Runs a job, and sets its bounds beside each pair's worst disagreement with ONNX Runtime over every input. */
async function enumerate(model, recipe) {
  const whole = { method: 'compaqt', outerBits: 2, certificate: 'global', domain: DOMAIN, ...recipe };
  const job = await runJob({
    model,
    calibration: CALIBRATION,
    recipe: { ...whole, global: { steps: 1, ...recipe.global } },
  });
  assert.equal(job.report.rungs[0].unbounded, undefined);
  const { global } = await job.store.load(job.version.rungs[0].certificate);
  const { classes, bounds, regions, domain } = global;
  const sign = recipe.decision === 'argmin' ? -1 : 1;
  const inputs = everyInput(job.rung);
  const outputs = await oracleOutputs(model, inputs, [2]);
  const answers = await job.classify(inputs);
  const worst = new Float64Array(classes * classes);
  for (const [row, logits] of logitsOf(job.rung, inputs, sign).entries()) {
    const single = outputs.length === inputs.length / 2;
    const float = single ? [0.5, outputs[row]] : [...outputs.subarray(row * classes, (row + 1) * classes)];
    const top = logits.indexOf(Math.max(...logits));
    const leaf = regions && leafOf(regions, domain, inputs.subarray(2 * row));
    for (let rival = 0; rival < classes; rival++) {
      if (rival === top || sign * float[top] > sign * float[rival]) continue;
      const [pair, margin] = [top * classes + rival, logits[top] - logits[rival]];
      worst[pair] = Math.max(worst[pair], margin);
      assert.ok(margin <= bounds[pair], `${margin} exceeds ${bounds[pair]} under ${JSON.stringify(recipe)}`);
      assert.ok(!regions || margin <= regions.bounds[leaf * bounds.length + pair]);
      assert.ok(answers[row].guarantee !== 'proved' || answers[row].class !== top);
    }
  }
  return { job, global, worst };
}

const ENCODINGS = {
  'exact steps': { rounding: 'exact', trapezoid: 0 },
  'exact steps without relations': { rounding: 'exact', trapezoid: 0, relations: false },
  'the clipped parallelogram': { trapezoid: 0 },
  'the trapezoid': { trapezoid: 1e9 },
  'the LP alone': { integers: false },
};

for (const [index, [name, encoding]] of Object.entries(ENCODINGS).entries()) {
  test(`no input beats a bound from ${name}, under any clipping at 2 to 4 bits`, async () => {
    let [seed, disagreeing, solved] = [100 * index, 0, 0];
    for (const clipping of ['w-min-max', 'alpha-min-max', 'd-min-max']) {
      for (const bits of [2, 3, 4]) {
        const settings = { ...encoding, regions: false, perInput: false };
        const { global, worst } = await enumerate(tinyNetwork('dense', seed++, 3), {
          ladder: [bits],
          clipping,
          global: settings,
        });
        disagreeing += worst.some((margin) => margin > 0);
        solved += global.sources.some((source) => source !== 'propagation');
      }
    }
    assert.ok(disagreeing >= 5 && solved >= 5, `${disagreeing} disagreed and ${solved} were solved`);
  });
}

test('bounds hold for pooling, residuals, each head, argmin, rescaled channels and regions', async () => {
  let disagreeing = 0;
  const cases = [
    ['residual', { clipping: 'd-min-max' }],
    ['sigmoid', {}],
    ['maxima', { clipping: 'alpha-min-max' }],
    ['means', { decision: 'argmin' }],
    ['dense', { method: 'nearest', clipping: 'mse', options: { balance: true, symmetric: false } }],
    ['dense', { method: 'rex', clipping: 'w-min-max' }],
  ];
  for (const [kind, recipe] of cases) {
    for (const seed of [1, 2]) {
      const { global, worst } = await enumerate(tinyNetwork(kind, seed), { ladder: [3], ...recipe });
      assert.ok(global.regions);
      disagreeing += worst.some((margin) => margin > 0);
    }
  }
  assert.ok(disagreeing >= 6, `only ${disagreeing} networks disagreed`);
});

test('solved to the end, the exact encoding meets the enumeration, so a smaller bound would be caught', async () => {
  const settings = { rounding: 'exact', trapezoid: 0, regions: false, steps: 20 };
  const { global, worst } = await enumerate(tinyNetwork('dense', 5, 3), { ladder: [3], global: settings });
  assert.ok(Math.max(...worst) > 0.1);
  assert.ok(Math.max(...global.bounds) < 1.05 * Math.max(...worst));
  assert.ok(Math.max(...global.bounds) < 0.9 * Math.max(...global.relaxed));
});

test('as the allowance shrinks, a MILP gives way to its LP and then to propagation alone', async () => {
  const job = await runJob({ model: tinyNetwork('dense', 1), recipe: { ladder: [8], domain: DOMAIN } });
  const { twin } = unroll(await job.store.load(job.version.reference), job.rung, 'argmax');
  const envelope = envelopeOver(twin, { lower: [-0.5, -0.5], upper: [1, 1] });
  propagate(envelope, 1e6);
  const chosen = evenly(31, 30, 0).map((power) =>
    affordableProgram(envelope, twin.scores, false, { allowance: 2 ** power, integers: true }),
  );
  assert.deepEqual([...new Set(chosen)], ['milp', 'lp', undefined]);
});

test('every unit of a real run lies in its envelope, Float16 and FP8 rungs included', async () => {
  const inputs = lattice(evenly(15, DOMAIN.lower, DOMAIN.upper));
  for (const recipe of [
    { ladder: [3] },
    { ladder: [16] },
    { ladder: [16], options: { float16: true } },
    { method: 'fp8', ladder: [8] },
  ]) {
    for (const kind of ['residual', 'maxima']) {
      const job = await runJob({
        model: tinyNetwork(kind, 4),
        recipe: { method: 'compaqt', outerBits: 2, domain: DOMAIN, ...recipe },
      });
      const reference = await job.store.load(job.version.reference);
      const { twin, unitsByValue } = unroll(reference, job.rung, 'argmax');
      const keep = [reference.signature.logits, ...job.rung.activations.keys()];
      const [float, rung] = [reference, job.rung].map((model) => compile(model, { keep }));
      for (let row = 0; row < inputs.length; row += 2) {
        // A box this small leaves almost nothing but the rounding allowances.
        const point = inputs.subarray(row, row + 2);
        const envelope = envelopeOver(twin, {
          lower: point.map((x) => x - 1e-6),
          upper: point.map((x) => x + 1e-6),
        });
        propagate(envelope, 1e6);
        for (const program of [float, rung]) program.run(point, 1);
        for (const value of keep) {
          for (const [i, unit] of unitsByValue.get(value).entries()) {
            const [z, zeta] = [float.read(value)[i], rung.read(value)[i]];
            const dequantizing = value === keep[0] ? 0 : 2 ** -23 * Math.abs(zeta);
            for (const [side, actual] of Object.entries({ float: z, rung: zeta, difference: zeta - z })) {
              const { lower, upper } = envelope.values[side];
              assert.ok(
                actual >= lower[unit] - dequantizing && actual <= upper[unit] + dequantizing,
                `${side} of ${value}`,
              );
            }
          }
        }
        assert.ok(Math.abs(new FloatEvaluator(twin).visit(point)[0] - float.read(keep[0])[0]) < 1e-4);
      }
    }
  }
});

test('each relaxation admits the real value of every unit, at every step of a clipping 3-bit grid', async () => {
  const recipe = { method: 'compaqt', outerBits: 2, ladder: [3], clipping: 'd-min-max' };
  const narrow = npyOf(lattice(evenly(4, 0, 0.6)), [16, 2]);
  const job = await runJob({ model: tinyNetwork('dense', 7, 3), calibration: narrow, recipe });
  const reference = await job.store.load(job.version.reference);
  const { twin, unitsByValue } = unroll(reference, job.rung, 'argmax');
  const envelope = envelopeOver(twin, { lower: [-0.2, -0.2], upper: [1, 1] });
  propagate(envelope, 1e6);
  const keep = [reference.signature.logits, ...job.rung.activations.keys()];
  const [float, rung] = [reference, job.rung].map((model) => compile(model, { keep }));
  const inputs = lattice(evenly(9, -0.199, 1));
  const admits = async (encoding, shift) => {
    const options = { integers: true, relations: true, rounding: 'parallelogram', trapezoid: 0, ...encoding };
    const encoded = new TwinEncoding(envelope, twin.scores, options);
    for (const value of keep) {
      for (const [i, unit] of unitsByValue.get(value).entries()) {
        const [z, zeta] = [float.read(value)[i], rung.read(value)[i] + shift];
        encoded.builder.constrain(z - 1e-6, encoded.ofValues([[unit, 1]], 1, 0), z + 1e-6);
        encoded.builder.constrain(zeta - 1e-6, encoded.ofValues([[unit, 1]], 1, 1), zeta + 1e-6);
      }
    }
    const problems = { program: encoded.builder.finish(), objectives: [[]] };
    return (await advanceSearch(problems, 1e9, undefined)).bounds[0] > -Infinity;
  };
  for (let row = 0; row < inputs.length; row += 2) {
    for (const program of [float, rung]) program.run(inputs.subarray(row), 1);
    for (const [name, encoding] of Object.entries(ENCODINGS)) assert.ok(await admits(encoding, 0), name);
    assert.equal(await admits({}, 0.3), false);
  }
});
