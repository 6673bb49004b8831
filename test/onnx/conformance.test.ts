import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { SurequantError } from '../../core/errors.ts';
import { specialize } from '../../core/graph/specialize.ts';
import { importClassifier } from '../../core/onnx/import.ts';
import { decodeTensor } from '../../core/onnx/tensors.ts';
import { runReference } from '../../core/runtime/reference.ts';
import { featureMaker } from '../../core/tables/front.ts';
import { onnx } from '../support/build-onnx.ts';
import { needsCorpus, readCorpus } from '../support/corpus.ts';
import { load, readArchive } from './conformance-cases.ts';
import { assertClose, exportFloat, runOracle } from './oracle.ts';

const COMMON_TYPES = ['float32', 'int32', 'int64', 'bool'];

async function checkCases(archive, t) {
  const files = readArchive(archive);
  const cases = JSON.parse(files.get('index.json'));
  const refused = [];
  const unrunnable = [];
  for (const entry of cases) {
    let loaded = null;
    try {
      loaded = load(files, entry.name);
    } catch (error) {
      assert.ok(error instanceof SurequantError, `${entry.name}: ${error.stack}`);
      assert.match(error.message, /already quantized|its element type is/, entry.name);
      refused.push(entry);
      continue;
    }
    const { graph, feeds, expected } = loaded;
    const inputs = [...feeds].map(([name, tensor]) => ({ name, ...tensor }));
    // ONNX's own tolerances.
    const check = (values, where) => {
      for (const [index, { name }] of graph.outputs.entries())
        assertClose(values.get(name), expected[index], `${entry.name} ${where}`, 1e-3, 1e-7);
    };
    check(runReference(specialize(graph, inputs), feeds), 'here');
    const exported = await runOracle(exportFloat(graph, inputs), feeds).catch((error) => {
      assert.match(error.message, /Could not find an implementation/, `${entry.name}: ${error.message}`);
      unrunnable.push(entry);
    });
    if (exported) check(exported, 'in ONNX Runtime');
  }
  const isCommon = ({ types }) => types.every((type) => COMMON_TYPES.includes(type));
  t.diagnostic(
    `${cases.length - refused.length} of ${cases.length} pass, ${cases.filter(isCommon).length} of them on common types`,
  );
  t.diagnostic(`ONNX Runtime has no kernel for the types of ${unrunnable.length} exports`);
  assert.deepEqual([...refused, ...unrunnable].filter(isCommon), []);
  return refused;
}

test(
  "ONNX's operator cases pass or are refused, and their exports pass in ONNX Runtime",
  needsCorpus,
  async (t) => {
    await checkCases(readCorpus('onnx-node-tests.tar.gz'), t);
  },
);

test("ONNX's cases of LSTM, GRU, RNN, OneHot, TopK and ScatterElements all pass", async (t) => {
  const archive = readFileSync(new URL('../fixtures/texts/onnx-node-tests.tar.gz', import.meta.url));
  assert.deepEqual(await checkCases(archive, t), []);
});

test("ONNX's cases of LabelEncoder pass in a pipeline's front, with each element as a row", () => {
  const files = readArchive(
    readFileSync(new URL('../fixtures/texts/onnx-node-tests.tar.gz', import.meta.url)),
  );
  const models = [...files.keys()].filter((path) => /label_encoder.*model\.onnx$/.test(path));
  assert.equal(models.length, 4);
  for (const path of models) {
    const [x, y] = ['input', 'output'].map((part) =>
      onnx.TensorProto.decode(files.get(path.replace('model.onnx', `test_data_set_0/${part}_0.pb`))),
    );
    const model = onnx.ModelProto.decode(files.get(path));
    for (const { type } of [...model.graph.input, ...model.graph.output])
      type.tensorType.shape = { dim: [{ dimParam: 'rows' }] };
    const { table } = importClassifier(onnx.ModelProto.encode(model).finish());
    const codes = x.stringData.map((text) =>
      table.columns[0].categories.indexOf(Buffer.from(text).toString()),
    );
    assert.deepEqual(
      [...featureMaker(1, table.front)(Float32Array.from(codes), Number)],
      [...decodeTensor(y).data],
      path,
    );
  }
});
