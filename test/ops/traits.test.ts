import assert from 'node:assert/strict';
import { test } from 'node:test';
import { specialize } from '../../core/graph/specialize.ts';
import { hasTrait } from '../../core/ops/table.ts';
import { runReference } from '../../core/runtime/reference.ts';
import { load, readArchive } from '../onnx/conformance-cases.ts';
import { needsCorpus, readCorpus } from '../support/corpus.ts';

const rising = (x: number) => Math.fround(x * Math.abs(x) + 1);

/** Each takes the first input, and the operator as a function of a change to that input. */
const LAWS = {
  'shape-only': (input, run) =>
    assert.deepEqual(
      run((x) => x),
      input,
    ),
  selecting: (_, run) => assert.deepEqual(run(rising), run((x) => x).map(rising)),
  linear: (_, run) =>
    assert.deepEqual(
      run((x) => 4 * x),
      run((x) => x).map((y) => 4 * y),
    ),
  whole: (_, run) => assert.ok(run((x) => x).every(Number.isInteger)),
};

test('operators obey the laws of their traits, on ONNX’s own cases', needsCorpus, () => {
  const files = readArchive(readCorpus('onnx-node-tests.tar.gz'));
  const tried = new Set();
  for (const { name, types } of JSON.parse(files.get('index.json'))) {
    if (!types.every((type) => ['float32', 'int64'].includes(type))) continue;
    const { graph, feeds } = load(files, name);
    const [node, another] = graph.nodes;
    const first = feeds.get(node?.inputs[0]);
    if (another || first?.type !== 'float32') continue;
    const fixed = specialize(
      graph,
      [...feeds].map(([name, tensor]) => ({ name, ...tensor })),
    );
    const run = (change) =>
      runReference(fixed, new Map(feeds).set(node.inputs[0], { ...first, data: first.data.map(change) })).get(
        node.outputs[0],
      ).data;
    for (const [trait, law] of Object.entries(LAWS)) {
      if (!hasTrait(node.op, trait)) continue;
      law(first.data, run);
      tried.add(node.op);
    }
  }
  assert.ok(tried.size >= 17, `${[...tried]}`);
});
