import { join } from 'node:path';
import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../../test/support/build-onnx.ts';
import { corpusRoot, readCorpus } from '../../test/support/corpus.ts';

export const MODELS = ['imagenet-mobilenetv2', 'imagenet-mobileone-s0'];

export const manifest = JSON.parse(readCorpus('deployed/manifest.json').toString());
export const pathOf = (file: string) => join(corpusRoot, 'deployed/data/imagenet', file);
export const imagenetFile = (file: string) => readCorpus(`deployed/data/imagenet/${file}`);
export const modelFile = (name: string) => readCorpus(`deployed/${name}/model.onnx`);

export function recipeOf(name: string) {
  const { divide, mean, std } = manifest.models.find((entry) => entry.name === name).preprocessing;
  return {
    image: { resize: 256, crop: 224 },
    preprocessing: { divide, mean, deviation: std },
    classes: imagenetFile('classes.txt').toString().trim().split('\n'),
  };
}

/** ResNet-18's shape with its normalization folded, and random weights. */
export function resnet18() {
  const random = new Random(1);
  const [nodes, constants] = [[], {}];
  const add = (op: string, inputs: string[], attributes = {}) => {
    const output = `${op}_${nodes.length}`;
    nodes.push(node(op, inputs, output, attributes));
    return output;
  };
  const layer = (op: string, input: string, shape: number[], attributes: object) => {
    const [weight, bias] = [`weight_${nodes.length}`, `bias_${nodes.length}`];
    constants[weight] = randomTensor(random, shape, shape.slice(1).reduce((a, b) => a * b) ** -0.5);
    constants[bias] = randomTensor(random, [shape[0]], 0.1);
    return add(op, [input, weight, bias], attributes);
  };
  const window = (size: number, stride: number) => ({
    kernel_shape: [size, size],
    strides: [stride, stride],
    pads: Array(4).fill(size >> 1),
  });
  const conv = (input: string, from: number, to: number, size: number, stride = 1) =>
    layer('Conv', input, [to, from, size, size], window(size, stride));

  let value = add('MaxPool', [add('Relu', [conv('x', 3, 64, 7, 2)])], window(3, 2));
  let from = 64;
  for (const to of [64, 64, 128, 128, 256, 256, 512, 512]) {
    const stride = to === from ? 1 : 2;
    const branch = conv(add('Relu', [conv(value, from, to, 3, stride)]), to, to, 3);
    value = add('Relu', [add('Add', [branch, to === from ? value : conv(value, from, to, 1, stride)])]);
    from = to;
  }
  const pooled = add('Flatten', [add('GlobalAveragePool', [value])]);
  const logits = layer('Gemm', pooled, [1000, 512], { transB: 1 });
  return buildOnnx({
    inputs: { x: ['batch', 3, 224, 224] },
    outputs: { [logits]: ['batch', 1000] },
    nodes,
    constants,
  });
}
