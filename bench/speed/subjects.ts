/** The models that the speed benchmarks time, with rows as their graphs take them. */
import {
  arrayOfNpy,
  corpusModel,
  corpusNames,
  npyOf,
  readCorpus,
  readCorpusArray,
} from '../../test/support/corpus.ts';
import { exampleFile } from '../../test/support/example.ts';

/** Decoded pictures that the corpus keeps beside its archives. */
const DECODED = {
  'imagenet-mobilenetv2': 'data/imagenet/test_first16_x.npy',
  'imagenet-mobileone-s0': 'data/imagenet/test_first16_x.npy',
  'vww-mobilenetv1': 'vww-mobilenetv1/test_first16_x.npy',
};

export const TFLITE_TWINS = {
  'kws-dscnn': { int8: 'kws_ref_model.tflite' },
  'cifar10-resnet8': { int8: 'pretrainedResnet_quant.tflite', float32: 'pretrainedResnet.tflite' },
  'vww-mobilenetv1': { int8: 'vww_96_int8.tflite', float32: 'vww_96_float.tflite' },
  'imagenet-mobilenetv2': { int8: 'tf2_mobilenet_v2_1.0_224_ptq.tflite' },
};

function deployedModel(name: string) {
  const { models } = JSON.parse(readCorpus('deployed/manifest.json').toString());
  const entry = models.find((candidate) => candidate.name === name);
  if (!entry) throw new Error(`The corpus has no model "${name}".`);
  const rows = (split: 'calib' | 'test', limit?: number) => {
    const { shape, data } = readCorpusArray(`deployed/${DECODED[name] ?? entry.data[`${split}_x`]}`, limit);
    const { divide = 1, mean = [0, 0, 0], std = [1, 1, 1], transpose } = entry.preprocessing;
    const [count, width] = [shape[0], data.length / shape[0]];
    const pixels = width / 3;
    const reorders = transpose && shape[1] === 3;
    const values = new Float32Array(data.length).map((_, i) => {
      const at = i % width;
      const channel = transpose ? at % 3 : Math.floor(at / pixels);
      const source = reorders ? i - at + channel * pixels + Math.floor(at / 3) : i;
      return (data[source] / divide - mean[channel]) / std[channel];
    });
    const rowShape = entry.input.shape.slice(1);
    return { count, width, rowShape, values, npy: () => npyOf(values, [count, ...rowShape]) };
  };
  return { entry, bytes: readCorpus(`deployed/${entry.model}`), rows };
}

/** The model that ships with the product. Its calibration file serves for both splits: they only time it. */
function exampleModel() {
  const rows = (_split: 'calib' | 'test', limit?: number) => {
    const { shape, data } = arrayOfNpy(exampleFile('calibration.npy'), limit);
    const values = data.map((pixel) => pixel / 255);
    return {
      count: shape[0],
      width: 784,
      rowShape: [784],
      values,
      npy: () => npyOf(values, [shape[0], 784]),
    };
  };
  return { entry: {}, bytes: exampleFile('model.onnx'), rows };
}

export function subject(name: string) {
  if (name === 'example') return exampleModel();
  return corpusNames.includes(name) ? corpusModel(name) : deployedModel(name);
}

/** Each row as an array of its own. */
export function separateRows({ count, width, values }) {
  return Array.from({ length: count }, (_, row) => values.slice(row * width, (row + 1) * width));
}

/** Calls `classify` on the `index`-th batch of the rows, going round and round. */
export function classifying(ours, rows, batch = 1, options = undefined) {
  const batches = Array.from({ length: Math.floor(rows.length / batch) }, (_, i) =>
    rows.slice(i * batch, (i + 1) * batch),
  );
  return (index: number) => ours.classify(batches[index % batches.length], options);
}
