import { gunzipSync } from 'node:zlib';
import { importOnnx } from '../../core/onnx/import.ts';
import { decodeTensor } from '../../core/onnx/tensors.ts';
import { onnx } from '../support/build-onnx.ts';

export function readArchive(bytes) {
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
export function load(files, name) {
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
