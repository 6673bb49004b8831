import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { SurequantError } from '../../core/errors.ts';
import { specialize } from '../../core/graph/specialize.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { decodeTensor } from '../../core/onnx/tensors.ts';
import { runReference } from '../../core/runtime/reference.ts';
import { onnx } from '../support/build-onnx.ts';
import { needsCorpus, readCorpus } from '../support/corpus.ts';
import { assertClose, exportFloat, runOracle } from './oracle.ts';

const COMMON_TYPES = ['float32', 'int32', 'int64', 'bool'];

function readArchive(bytes) {
  const tar = gunzipSync(bytes);
  const files = new Map();
  const text = (start, length) => tar.toString('latin1', start, start + length).split('\0')[0];
  for (let at = 0, longName = null; tar[at]; ) {
    const [size, kind] = [Number.parseInt(text(at + 124, 12), 8), text(at + 156, 1)];
    const body = tar.subarray(at + 512, at + 512 + size);
    files.set(longName ?? [text(at + 345, 155), text(at, 100)].filter(Boolean).join('/'), body);
    longName = kind === 'L' ? text(at + 512, size) : kind === 'x' ? /path=(.*)/.exec(body)?.[1] : undefined;
    at += 512 + Math.ceil(size / 512) * 512;
  }
  return files;
}

/** Inputs that may decide a shape become constants, as they are in a classifier. */
function load(files, name) {
  const tensorAt = (file) =>
    decodeTensor(onnx.TensorProto.decode(files.get(`node/${name}/test_data_set_0/${file}.pb`)));
  const model = onnx.ModelProto.decode(files.get(`node/${name}/model.onnx`));
  const [{ opType }] = model.graph.node;
  const isFixed = ({ type }, index) =>
    ['Range', 'ConstantOfShape'].includes(opType) ||
    (index > 0 && (['Dropout', 'OneHot'].includes(opType) || type.tensorType.elemType === 7));
  for (const [index, input] of model.graph.input.entries()) {
    const proto = onnx.TensorProto.decode(files.get(`node/${name}/test_data_set_0/input_${index}.pb`));
    if (isFixed(input, index)) model.graph.initializer.push({ ...proto, name: input.name });
  }
  const graph = importOnnx(onnx.ModelProto.encode(model).finish());
  const positionOf = (port) => model.graph.input.findIndex((input) => input.name === port.name);
  const feeds = new Map(graph.inputs.map((port) => [port.name, tensorAt(`input_${positionOf(port)}`)]));
  const expected = graph.outputs.map((_, index) => tensorAt(`output_${index}`));
  return { graph, feeds, expected };
}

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

test("ONNX's cases of LSTM, GRU, RNN and OneHot all pass", async (t) => {
  const archive = readFileSync(new URL('../fixtures/texts/onnx-node-tests.tar.gz', import.meta.url));
  assert.deepEqual(await checkCases(archive, t), []);
});
