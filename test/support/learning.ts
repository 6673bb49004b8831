import { storeDataset } from '../../core/data/dataset.ts';
import { shapeOf } from '../../core/graph/call.ts';
import { layersOf } from '../../core/graph/layer.ts';
import { prepareModel, staticGraphOf } from '../../core/graph/prepare.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { SHARED_TASKS } from '../../core/passes/tasks.ts';
import { compile } from '../../core/runtime/program.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Plan } from '../../core/tasks/plan.ts';
import { runPlan } from '../../core/tasks/run.ts';
import { Stepper } from '../../core/tasks/stepper.ts';
import { Random } from '../../core/tensor/random.ts';
import { sizeOf } from '../../core/tensor/tensor.ts';
import { buildOnnx, node, randomTensor, tensor } from './build-onnx.ts';

/** Runs one method on a float model. Unless `edges` is set, the first and last layers get 8 bits at least. */
export async function learn(method, model, rows, settings) {
  const {
    weightBits,
    activationBits = 32,
    options = {},
    effort = 'default',
    seed = 0,
    edges,
    budget,
    forgets,
    onStep,
  } = settings;
  const store = new Store(new MemoryBlobs());
  const graph = staticGraphOf(model);
  const layers = layersOf(graph).map(({ name, channels, fanIn, output }, i, all) => {
    const least = !edges && (i === 0 || i === all.length - 1) ? 8 : 0;
    const widths = {
      weightBits: Math.max(weightBits, least),
      activationBits: Math.max(activationBits, least),
    };
    return { name, channels, fanIn, work: fanIn * sizeOf(shapeOf(graph, output)), ...widths };
  });
  const job = {
    reference: await store.save(model),
    weightBits,
    activationBits,
    layers,
    rowWork: layers.reduce((sum, { work }) => sum + work, 0),
    rowWidth: model.signature.width,
    calibration: rows && (await storeDataset(store, [rows], model.signature.width)),
    decision: 'argmax',
    effort,
    seed,
  };
  const parsed = method.options.parse(options);
  method.check?.(model, job, parsed);
  const plan = new Plan();
  const tasks = plan.finish(method.plan(plan, job.reference, job, parsed));
  const newStepper = () => new Stepper([...SHARED_TASKS, ...method.tasks], budget);
  const stepper = forgets ? { step: (...args) => newStepper().step(...args) } : newStepper();
  const ref = await runPlan(tasks, stepper, store, { onStep });
  return { key: ref.$blob, model: await store.load(ref) };
}

/** Every row's logits, by the inference kernels. */
export function logitsOf(model, { count, values }) {
  const program = compile(model);
  return Array.from({ length: count }, (_, row) => {
    program.run(values.subarray(row * model.signature.width), 1);
    return program.read(model.signature.logits).slice();
  });
}

/** The mean squared distance between two models' logits. */
export function logitError(model, reference, rows) {
  const [actual, expected] = [model, reference].map((each) =>
    logitsOf(each, rows).flatMap((row) => [...row]),
  );
  return actual.reduce((sum, value, i) => sum + (value - expected[i]) ** 2, 0) / actual.length;
}

/** A stem, two residual blocks with BatchNormalization and a head, with random weights and smooth images. */
export function smallResNet({ side = 6, rows = 96 } = {}) {
  const random = new Random(5);
  const [constants, nodes] = [{}, []];
  const convolve = (name, input, inputs) => {
    constants[`${name}.w`] = randomTensor(random, [8, inputs, 3, 3], Math.sqrt(1 / (9 * inputs)));
    const statistics = ['gamma', 'beta', 'mean', 'variance'].map((part, i) => {
      const values = random.normals(8, 0.1).map((value) => value + Number(i % 3 === 0));
      constants[`${name}.${part}`] = tensor([8], values);
      return `${name}.${part}`;
    });
    nodes.push(node('Conv', [input, `${name}.w`], `${name}.sum`, { name, pads: [1, 1, 1, 1] }));
    nodes.push(node('BatchNormalization', [`${name}.sum`, ...statistics], `${name}.out`));
    return `${name}.out`;
  };
  const relu = (input) => {
    nodes.push(node('Relu', [input], `${input}.relu`));
    return `${input}.relu`;
  };
  let value = relu(convolve('stem', 'x', 2));
  for (const block of ['a', 'b']) {
    const branch = convolve(`${block}2`, relu(convolve(`${block}1`, value, 8)), 8);
    nodes.push(node('Add', [branch, value], block));
    value = relu(block);
  }
  constants.head = randomTensor(random, [5, 8 * side * side], 0.6 / side);
  nodes.push(
    node('Flatten', [value], 'flat'),
    node('Gemm', ['flat', 'head'], 'y', { name: 'head', transB: 1 }),
  );
  const bytes = buildOnnx({
    inputs: { x: ['N', 2, side, side] },
    outputs: { y: ['N', 5] },
    constants,
    nodes,
  });

  const images = (count) => {
    const values = random.normals(count * 2 * side * side, 0.4);
    for (let i = 1; i < values.length; i++) values[i] += 0.9 * values[i - 1];
    return { count, values };
  };
  return {
    bytes,
    model: prepareModel(importOnnx(bytes)),
    calibration: images(rows),
    heldOut: images(64),
    rowShape: [2, side, side],
  };
}

/** How far each code lies above the floor of its float weight on the `start` grid; undefined where that clips. */
export function offsetsFromFloor(floats, start, { codes }) {
  const limit = 2 ** (start.bits - 1);
  return Array.from(codes, (code, i) => {
    const channel = Math.floor((i * start.scales.length) / codes.length);
    const floor = Math.floor(floats[i] / start.scales[channel]) + (start.zeroPoints?.[channel] ?? 0);
    return floor >= -limit && floor < limit - 1 ? code - floor : undefined;
  });
}
