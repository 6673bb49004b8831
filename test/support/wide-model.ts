import { Random } from '../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from './build-onnx.ts';

/** A tiny file of wide tensors, which are summed as they come or, when `alive`, only once all exist. */
export function branchingModel({ branches, side, alive }) {
  const random = new Random(1);
  const indices = [...Array(branches).keys()];
  const branch = (i) => node('Relu', [i === 0 ? 'x' : `b${i - 1}`], `b${i}`);
  const sum = (i) => node('Add', [i === 0 ? 'x' : `s${i - 1}`, `b${i}`], `s${i}`);
  return buildOnnx({
    inputs: { x: ['n', 2, side, side] },
    outputs: { y: ['n', 3] },
    constants: { w: randomTensor(random, [3, 2]) },
    nodes: [
      ...(alive
        ? [...indices.map(branch), ...indices.map(sum)]
        : indices.flatMap((i) => [branch(i), sum(i)])),
      node('GlobalAveragePool', [`s${branches - 1}`], 'mean'),
      node('Flatten', ['mean'], 'flat'),
      node('Gemm', ['flat', 'w'], 'y', { transB: 1 }),
    ],
  });
}
