/** Every layer kernel against a plain sum with the documented roundings, bit for bit. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { layersOf } from '../../core/graph/layer.ts';
import { prepareModel } from '../../core/graph/prepare.ts';
import { integerGrid, quantizeWeights } from '../../core/grids/integer.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { compile } from '../../core/runtime/program.ts';
import { Random } from '../../core/tensor/random.ts';
import { Arena } from '../../wasm/arena.ts';
import { buildOnnx, node, randomTensor } from '../support/build-onnx.ts';
import { imitatedByteKernels, sevenBitKernels } from './processors.ts';

const { fround } = Math;
const pick = (random, choices) => choices[random.below(choices.length)];
const range = (length) => Array.from({ length }, (_, i) => i);

/** A convolution of the given kind, perhaps with a residual sum and a ReLU after it. */
function randomLayer(random, kind) {
  const groups = { depthwise: 2 + random.below(40), grouped: 2 + random.below(2) }[kind] ?? 1;
  const width = () =>
    ({ depthwise: 1, square: 16 + random.below(12) })[kind] ??
    1 + random.below(kind === 'pointwise' ? 90 : 20);
  const [inputs, outputs] = [groups * width(), groups * width()];
  const pair = (choices) => range(2).map(() => pick(random, choices));
  const kernel = { square: [3, 3], pointwise: [1, 1] }[kind] ?? pair([1, 2, 3, 3, 5]);
  const [strides, dilations] = range(2).map(() => (kind === 'square' ? [1, 1] : pair([1, 1, 2])));
  const pads = kind === 'pointwise' ? [0, 0, 0, 0] : [...pair([0, 1, 1, 2]), ...pair([0, 1, 1])];
  const spans = kernel.map((extent, axis) => (extent - 1) * dilations[axis] + 1);
  const size = spans.map((span) => span + random.below(8) + (kind === 'square' ? 3 : 0));
  const output = size.map(
    (extent, axis) => 1 + Math.floor((extent + pads[axis] + pads[axis + 2] - spans[axis]) / strides[axis]),
  );
  const [adds, clamps] = [random.below(3) === 0, random.below(2) === 0];
  const bytes = buildOnnx({
    inputs: { x: ['n', inputs, ...size], ...(adds && { other: ['n', outputs, ...output] }) },
    outputs: { y: { shape: undefined } },
    constants: {
      w: randomTensor(random, [outputs, inputs / groups, ...kernel]),
      b: randomTensor(random, [outputs]),
    },
    nodes: [
      node('Conv', ['x', 'w', 'b'], 'sums', { name: 'conv', group: groups, strides, dilations, pads }),
      ...(adds ? [node('Add', ['sums', 'other'], 'added')] : []),
      ...(clamps ? [node('Relu', [adds ? 'added' : 'sums'], 'clamped')] : []),
      node('Flatten', [clamps ? 'clamped' : adds ? 'added' : 'sums'], 'y'),
    ],
  });
  const last = clamps ? 'clamped' : adds ? 'added' : 'sums';
  const model = prepareModel(importOnnx(bytes));
  return {
    model,
    last,
    inputs,
    outputs,
    groups,
    size,
    output,
    kernel,
    strides,
    dilations,
    pads,
    adds,
    clamps,
  };
}

/** `extreme` puts every weight and input at the end of its grid, where a narrow sum would overflow. */
function quantized(random, { model, last, outputs }, { bits, inputBits = bits, extreme }) {
  const floats = layersOf(model.graph)[0].weight.data;
  const weights = quantizeWeights(floats, outputs, { bits });
  if (extreme) weights.codes.fill(-(2 ** (bits - 1)));
  const activations = new Map([
    ['x', integerGrid({ lower: pick(random, [0, -1, -3]), upper: 2 }, inputBits)],
  ]);
  if (!extreme && random.below(4) > 0) activations.set(last, integerGrid({ lower: -4, upper: 6 }, bits));
  return { ...model, weights: new Map([['conv', weights]]), activations };
}

/** Ties go to the even integer. */
function codeOf(value, grid) {
  const scaled = fround(value * fround(1 / grid.scale));
  const held = Math.min(Math.max(scaled, grid.min - grid.zeroPoint), grid.max - grid.zeroPoint);
  return held + 1.5 * 2 ** 52 - 1.5 * 2 ** 52;
}

function plainly(layer, model, row) {
  const { inputs, outputs, groups, size, output, kernel, strides, dilations, pads } = layer;
  const [{ weight, bias }] = layersOf(model.graph);
  const [weights, inputGrid, outputGrid] = [
    model.weights.get('conv'),
    model.activations.get('x'),
    model.activations.get(layer.last),
  ];
  const x = inputGrid ? row.map((value) => codeOf(value, inputGrid)) : row;
  const w = weights?.codes ?? weight.data;
  const [perGroup, plane, positions] = [inputs / groups, size[0] * size[1], output[0] * output[1]];
  return new Float32Array(outputs * positions).map((_, at) => {
    const [channel, line, column] = [
      Math.floor(at / positions),
      Math.floor((at % positions) / output[1]),
      at % output[1],
    ];
    const first = Math.floor(channel / (outputs / groups)) * perGroup;
    let sum = 0;
    for (let tap = 0; tap < kernel[0] * kernel[1]; tap++) {
      const y = line * strides[0] + Math.floor(tap / kernel[1]) * dilations[0] - pads[0];
      const z = column * strides[1] + (tap % kernel[1]) * dilations[1] - pads[1];
      if (y < 0 || y >= size[0] || z < 0 || z >= size[1]) continue;
      for (let i = 0; i < perGroup; i++) {
        const product =
          x[(first + i) * plane + y * size[1] + z] *
          w[(channel * perGroup + i) * kernel[0] * kernel[1] + tap];
        sum = weights ? sum + product : fround(sum + fround(product));
      }
    }
    if (weights) sum = fround(fround(sum) * fround(weights.scales[channel] * inputGrid.scale));
    sum = fround(sum + bias[channel]);
    if (layer.adds) sum = fround(sum + row[inputs * plane + at]);
    if (layer.clamps) sum = Math.max(sum, 0);
    return outputGrid ? codeOf(sum, outputGrid) * outputGrid.scale : sum;
  });
}

/** Counts the calls of each kernel, so that a test can tell that the one it is about has run. */
function spied(arena, calls) {
  const counting = (kernels) =>
    kernels &&
    Object.fromEntries(
      Object.entries(kernels).map(([name, kernel]) => [
        name,
        typeof kernel === 'function' ? (...call) => calls.add(name) && kernel(...call) : kernel,
      ]),
    );
  return Object.defineProperties(arena, {
    kernels: { value: counting(arena.kernels) },
    byteKernels: { value: counting(arena.byteKernels) },
  });
}

const KINDS = ['general', 'pointwise', 'square', 'depthwise', 'grouped'];

/** Returns the kernels that ran. */
function checkLayers(seeds, arenaOf, settingOf) {
  const calls = new Set();
  for (const seed of seeds) {
    const random = new Random(seed);
    const layer = randomLayer(random, KINDS[seed % KINDS.length]);
    const setting = settingOf(random);
    const model = setting ? quantized(random, layer, setting) : layer.model;
    const program = compile(model, { arena: spied(arenaOf(), calls) });
    const count = Math.min(1 + random.below(3), program.capacity);
    const { width, logits } = model.signature;
    const rows = random.normals(count * width).map((x) => (setting?.extreme ? 9 : x));
    program.run(rows, count);
    const expected = range(count).flatMap((row) => [...plainly(layer, model, rows.subarray(row * width))]);
    const actual = program.read(logits);
    assert.equal(actual.length, expected.length);
    assert.equal(
      actual.findIndex((value, i) => value !== expected[i]),
      -1,
      `seed ${seed}`,
    );
  }
  return calls;
}

const seedsFrom = (first, count) => range(count).map((i) => first + i);
const withoutBytes = () => new Arena(imitatedByteKernels('saturating'));

test('float layers equal the plain sums', () => {
  const calls = checkLayers(
    seedsFrom(0, 40),
    () => new Arena(),
    () => undefined,
  );
  assert.ok(calls.has('multiplyFloats') && calls.has('depthwiseFloats'));
});

test('integer layers equal the plain sums on a processor with no byte dot product', () => {
  const calls = checkLayers(seedsFrom(100, 80), withoutBytes, (random) => ({
    bits: pick(random, [8, 8, 4, 10]),
    extreme: random.below(6) === 0,
  }));
  assert.ok(['multiplyCodes', 'depthwiseCodes', 'convolvePatches'].every((name) => calls.has(name)));
  assert.ok(!calls.has('multiplyBytes'));
});

for (const reading of ['unsigned', 'signed']) {
  test(`and on one that reads its bytes as ${reading}`, () => {
    const arenaOf = () => new Arena(imitatedByteKernels(reading));
    assert.equal(arenaOf().byteKernels.lowestInput, reading === 'signed' ? -128 : 0);
    const calls = checkLayers(seedsFrom(200, 40), arenaOf, (random) => ({
      bits: pick(random, [8, 8, 4]),
      extreme: random.below(6) === 0,
    }));
    assert.ok(calls.has('multiplyBytes'));
  });
}

test('and on this processor, whichever kind it is', () => {
  const calls = checkLayers(
    seedsFrom(300, 25),
    () => new Arena(),
    () => ({ bits: 8 }),
  );
  assert.equal(calls.has('multiplyBytes'), new Arena().byteKernels !== undefined);
});

test('the real byte kernel is exact on the seven bits that every processor takes', () => {
  const calls = checkLayers(
    seedsFrom(400, 25),
    () => new Arena(sevenBitKernels),
    () => ({ bits: 8, inputBits: 7 }),
  );
  assert.ok(calls.has('multiplyBytes'));
});

test('a dot product that saturates or wraps is never used', () => {
  for (const reading of ['saturating', 'wrapping'])
    assert.equal(new Arena(imitatedByteKernels(reading)).byteKernels, undefined);
});
