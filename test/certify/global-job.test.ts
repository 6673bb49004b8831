import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pairRung } from '../../core/certify/pairing.ts';
import { directionWeights } from '../../core/certify/per-input/build.ts';
import { sensitivitiesOf } from '../../core/certify/per-input/sensitivities.ts';
import { layersOf } from '../../core/graph/layer.ts';
import { planJob } from '../../core/pipeline/job/plan.ts';
import { TASKS } from '../../core/pipeline/job/tasks.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { runPlan } from '../../core/tasks/run.ts';
import { Stepper } from '../../core/tasks/stepper.ts';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../support/build-onnx.ts';
import { corpusModel, needsCorpus } from '../support/corpus.ts';
import { huntInputs } from '../support/hunt.ts';
import { runJob, sourcesOf } from '../support/job.ts';
import { oracleClasses } from '../support/onnx-runtime.ts';
import { tinyNetwork } from '../support/tiny-networks.ts';

const GLOBAL = { ladder: [8], certificate: 'global', domain: { lower: 0, upper: 1 } };

test('a host that forgets everything between steps gets the same bytes, and bounds only fall', async () => {
  const recipe = { ...GLOBAL, global: { steps: 9, regions: false, perInput: false } };
  const [keys, shown] = [new Set(), []];
  for (const forgets of [false, true]) {
    const store = new Store(new MemoryBlobs());
    const { tasks } = await planJob(
      await sourcesOf(store, { model: tinyNetwork('sigmoid', 2, 14), recipe }),
      store,
    );
    const stepper = forgets
      ? { step: (...given) => new Stepper(TASKS, 1e8).step(...given) }
      : new Stepper(TASKS);
    const onStep = ({ records }, task) => {
      const record = records.find(({ id }) => id === task.id);
      if (record.progress?.figures && !record.result && !record.delegate)
        shown.push([task.kind, record.progress.figures.bound]);
      if (task.kind.startsWith('bounds.')) assert.equal(task.shard, 'bound');
    };
    const version = await runPlan(tasks, stepper, store, { onStep });
    keys.add(version.$blob);
    const final = Math.max(...(await store.load(version)).report.rungs[0].qef);
    assert.equal(shown[0][0], 'bounds.start');
    assert.ok(final < shown[0][1] && shown.every(([, bound]) => bound <= shown[0][1]));
  }
  assert.ok(shown.some(([kind]) => kind === 'bounds.pair'));
  assert.equal(keys.size, 1);
});

test('solved sensitivities are the extremes over every activation pattern, inside the intervals', async () => {
  const job = await runJob({
    model: tinyNetwork('sigmoid', 3, 5),
    recipe: { ...GLOBAL, global: { steps: 2, regions: false } },
  });
  const reference = await job.store.load(job.version.reference);
  const { perInput } = await job.store.load(job.version.rungs[0].certificate);
  const solved = perInput.directions[0].sites[perInput.sites.findIndex(({ value }) => value === 'x')];
  const pairing = pairRung(reference, job.rung, 'argmax');
  const plain = sensitivitiesOf(
    pairing,
    'logit',
    directionWeights(pairing, reference.signature, false, 0),
  ).get('x');
  const [first, second, last] = layersOf(reference.graph).map(({ weight }) => weight.data);
  for (const input of [0, 1]) {
    const slopes = Array.from({ length: 2 ** 10 }, (_, pattern) =>
      second.reduce((sum, weight, i) => {
        const [k, j] = [Math.floor(i / 5), i % 5];
        return sum + ((pattern >> k) & (pattern >> (5 + j)) & 1) * last[k] * weight * first[2 * j + input];
      }, 0),
    );
    const gaps = [Math.min(...slopes) - solved.lower[input], solved.upper[input] - Math.max(...slopes)];
    assert.ok(
      gaps.every((gap) => gap >= 0 && gap < 1e-4),
      `${gaps}`,
    );
  }
  const widthOf = ({ lower, upper }) => upper[0] - lower[0] + upper[1] - lower[1];
  assert.ok(widthOf(solved) < 0.95 * widthOf(plain));
});

test('a model with no global bound says why, and keeps its per-input proofs', async () => {
  const random = new Random(1);
  const model = buildOnnx({
    inputs: { x: ['batch', 2] },
    outputs: { y: ['batch', 2] },
    constants: { a: randomTensor(random, [2, 4]), b: randomTensor(random, [4, 2]) },
    nodes: [node('MatMul', ['x', 'a'], 'p'), node('Tanh', ['p'], 'bent'), node('MatMul', ['bent', 'b'], 'y')],
  });
  const { report, classify } = await runJob({ model, recipe: { ...GLOBAL, effort: 'quick' } });
  assert.match(report.rungs[0].unbounded, /"bent" is none/);
  assert.equal((await classify(Float32Array.of(1, 1)))[0].guarantee, 'proved');
  const vast = await runJob({
    model: tinyNetwork('dense', 1),
    recipe: { ...GLOBAL, domain: { lower: 0, upper: 1e16 } },
  });
  assert.match(vast.report.rungs[0].unbounded, /overflow/);
});

test(
  'corpus models: no hunted input is wrongly proved, and the worst one found is real',
  needsCorpus,
  async () => {
    for (const [name, more] of [
      ['adult-2x50', { method: 'compaqt' }],
      ['credit-conv', { method: 'compaqt', ladder: [16], options: { float16: true } }],
      ['mnist-conv', { ladder: [12] }],
    ]) {
      const { bytes, rows } = corpusModel(name);
      const sample = rows('test', 300);
      const job = await runJob({
        model: bytes,
        evaluation: sample.npy(),
        recipe: { ...GLOBAL, global: { steps: 0, perInput: false }, ...more },
      });
      const [{ global, proved }] = job.report.rungs;
      assert.ok(proved > 0.3);
      const found = global.classes.flatMap(({ worstFound, rivals }, top) =>
        worstFound ? [{ ...worstFound, rivals, top }] : [],
      );
      assert.ok(found.length > 0);
      for (const { input, margin, rivals, floatClass, top } of found) {
        const [rung] = await job.classify(Float32Array.from(input), {
          precision: job.report.rungs[0].precision,
        });
        assert.deepEqual([rung.class, rung.guarantee], [top, 'none']);
        assert.deepEqual(
          [...(await oracleClasses(bytes, Float32Array.from(input), sample.rowShape))],
          [floatClass],
        );
        assert.ok(margin <= rivals[floatClass]);
      }
      const { values, classes: truth } = await huntInputs(bytes, sample, new Random(1), { pairs: 20 });
      const answers = await job.classify(values);
      assert.ok(answers.every((answer, row) => answer.guarantee !== 'proved' || answer.class === truth[row]));
    }
  },
);
