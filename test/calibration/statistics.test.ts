import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Observer } from '../../core/calibration/observer.ts';
import { candidateValues } from '../../core/calibration/placement.ts';
import { collectStatistics } from '../../core/calibration/statistics.ts';
import { storeDataset } from '../../core/data/dataset.ts';
import { shapeOf } from '../../core/graph/call.ts';
import { groupOf } from '../../core/graph/grouping.ts';
import { layersOf } from '../../core/graph/layer.ts';
import { forEachEntry, layerMap } from '../../core/graph/linear-map.ts';
import { prepareModel, staticGraphOf } from '../../core/graph/prepare.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { balanceChannels, balanceStatistics } from '../../core/passes/balance.ts';
import { meanPerWeight } from '../../core/passes/bias-correction.ts';
import { compile } from '../../core/runtime/program.ts';
import { runReference } from '../../core/runtime/reference.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Plan } from '../../core/tasks/plan.ts';
import { runPlan } from '../../core/tasks/run.ts';
import { Stepper } from '../../core/tasks/stepper.ts';
import { Random } from '../../core/tensor/random.ts';
import { sizeOf } from '../../core/tensor/tensor.ts';
import { randomNetwork } from '../support/random-network.ts';
import { branchingModel } from '../support/wide-model.ts';

const COUNT = 7;
const store = new Store(new MemoryBlobs());

async function run(task, params, budget?) {
  const plan = new Plan();
  const tasks = plan.finish(plan.add(task, params, { label: '', work: 0 }));
  return runPlan(tasks, new Stepper([task], budget), store);
}

async function* networks(count) {
  for (let seed = 0; seed < count; seed++) {
    const network = randomNetwork(new Random(seed));
    const float = prepareModel(importOnnx(network.model));
    const values = network.rows(COUNT);
    const data = await storeDataset(store, [{ count: COUNT, values }], float.signature.width);
    yield { seed, float, values, data, model: await store.save(float) };
  }
}

function assertClose(actual, expected, what) {
  const scale = Math.max(1e-3, ...Array.from(expected, Math.abs));
  assert.equal(actual.length, expected.length, what);
  assert.ok(
    actual.every((value, i) => Math.abs(value - expected[i]) <= 1e-3 * scale),
    what,
  );
}

test('the figures of each channel or element are those of the plain operators', async () => {
  for await (const { seed, float, values, data, model } of networks(12)) {
    const graph = staticGraphOf(float);
    const [{ name, shape }] = graph.inputs;
    const runs = Array.from({ length: COUNT }, (_, row) => {
      const input = { type: 'float32', shape, data: values.slice(row * data.width, (row + 1) * data.width) };
      return runReference(graph, new Map([[name, input]]));
    });
    const needs = { samples: true, elements: seed % 3 === 0 };
    const whole = await run(collectStatistics, { model, data, needs });
    assert.deepEqual(await run(collectStatistics, { model, data, needs }, 1), whole);
    for (const [value, seen] of await store.load(whole)) {
      const groups = Array.from({ length: seen.count }, () => []);
      for (const all of runs)
        for (const [i, x] of all.get(value).data.entries()) groups[groupOf(seen, i)].push(x);
      const mean = (list) => list.reduce((sum, x) => sum + x, 0) / list.length;
      const what = `${value} of seed ${seed}`;
      assertClose(
        seen.lows,
        groups.map((list) => Math.min(...list)),
        what,
      );
      assertClose(
        seen.highs,
        groups.map((list) => Math.max(...list)),
        what,
      );
      assertClose(seen.mean, groups.map(mean), what);
      const squares = seen.mean.map((centre, group) => centre ** 2 + seen.deviation[group] ** 2);
      assertClose(
        squares,
        groups.map((list) => mean(list.map((x) => x * x))),
        what,
      );
    }
  }
});

test('balanced statistics are those of a second pass over the balanced model', async () => {
  let rescaled = 0;
  for await (const { seed, data, model } of networks(12)) {
    const source = { model, statistics: await run(collectStatistics, { model, data }) };
    const balanced = await run(balanceChannels, source);
    rescaled += (await store.load(balanced)).channelScales.size;
    const derived = await store.load(await run(balanceStatistics, source));
    for (const [value, seen] of await store.load(await run(collectStatistics, { model: balanced, data }))) {
      for (const figure of ['lows', 'highs', 'mean', 'sample'])
        assertClose(derived.get(value)[figure], seen[figure], `${figure} of ${value}, seed ${seed}`);
    }
  }
  assert.ok(rescaled > 5);
});

test('the mean input of each weight counts the padding, by channel and by element', async () => {
  const random = new Random(3);
  for await (const { seed, float } of networks(12)) {
    const graph = staticGraphOf(float);
    for (const layer of layersOf(graph)) {
      const shape = shapeOf(graph, layer.input);
      const axis = layer.kind === 'conv' ? 1 : shape.length - 1;
      const channels = { span: sizeOf(shape.slice(axis + 1)), count: shape[axis] };
      for (const grouping of [channels, { span: 1, count: sizeOf(shape) }]) {
        const means = random.normals(grouping.count);
        // With each weight set to its own index, the layer's matrix tells which inputs it multiplies.
        const data = layer.weight.data.map((_, i) => i);
        const map = layerMap({ ...layer, weight: { ...layer.weight, data } }, shape);
        const expected = new Float64Array(layer.groups * layer.fanIn);
        forEachEntry(map, (_, column, index) => {
          const group = Math.floor(index / (data.length / layer.groups));
          expected[group * layer.fanIn + (index % layer.fanIn)] +=
            (means[groupOf(grouping, column)] * layer.groups) / map.rows;
        });
        assertClose(meanPerWeight(layer, shape, means), expected, `${layer.name} of seed ${seed}`);
      }
    }
  }
});

test('observing every value takes hardly more memory than running the model', () => {
  const model = prepareModel(importOnnx(branchingModel({ branches: 16, side: 128, alive: false })));
  const names = [...candidateValues(model), ...Array.from({ length: 16 }, (_, i) => `b${i}`)];
  const { program, totals } = new Observer(model, names, 100, {});
  assert.ok(program.arena.bytes < 1.5 * compile(model).arena.bytes && totals.length < 2 ** 16);
});
