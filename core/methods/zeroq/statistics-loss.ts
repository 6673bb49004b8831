import { shapeOf } from '../../graph/call.ts';
import type { Model } from '../../graph/model.ts';
import { graphToLogits } from '../../reconstruction/units.ts';
import { Network } from '../../runtime/gradients/network.ts';
import type { Workspace } from '../../runtime/gradients/workspace.ts';
import { Random } from '../../tensor/random.ts';
import { clamp } from '../../tensor/scalar.ts';
import { runBatch, type Sample, samplesOf } from '../../training/batches.ts';
import { MomentLoss, type Target, targetsOf } from './targets.ts';

/** Inputs pass for standardized when unit noise gives the first normalization its spread within this factor. */
const STANDARDIZED = 3;
const PROBE_ROWS = 16;

interface StatisticsLoss {
  /** The inputs' likely magnitude. Unless it is 1, they have no target of their own. */
  readonly scale: number;
  /** Of one row. */
  readonly work: number;
  measure(values: Float32Array, gradient: Float32Array): number;
}

/** Equation 3 of ZeroQ, as a function of a batch of rows. */
export function statisticsLoss(workspace: Workspace, model: Model, seed: number): StatisticsLoss {
  const graph = graphToLogits(model);
  const targets = targetsOf(graph);
  const inputs = graph.inputs.map(({ name }) => name);
  const standard = inputs.map((value): Target => {
    const shape = shapeOf(graph, value);
    const [axis, mean] = shape.length > 2 ? [1, new Float32Array(shape[1])] : [-1, new Float32Array(1)];
    return { value, axis, mean, deviation: mean.map(() => 1), unit: mean.map(() => 1) };
  });
  const outputs = [...targets, ...standard].map(({ value }) => value);
  const network = new Network(workspace, graph, { outputs, learn: inputs });
  const lossOf = (target: Target): MomentLoss =>
    new MomentLoss(workspace, target, network.output(target.value));
  const { width } = model.signature;
  const batchOf = (values: Float32Array): Sample[] => samplesOf({ count: values.length / width, values });
  const losses = targets.map(lossOf);
  const observe = (values: Float32Array): void => {
    for (const loss of losses) loss.clear();
    runBatch([network], batchOf(values), (count) => {
      for (const loss of losses) loss.observe(count);
      return 0;
    });
  };

  observe(new Random(seed).normals(PROBE_ROWS * width));
  const ratios = targets[0].deviation.map((wanted, k) => wanted / losses[0].moments(k)[1]).sort();
  const gain = clamp(ratios[Math.floor(ratios.length / 2)] || 1, 1e-6, 1e6);
  const isStandardized = Math.max(gain, 1 / gain) <= STANDARDIZED;
  if (isStandardized) losses.push(...standard.map(lossOf));

  return {
    scale: isStandardized ? 1 : gain,
    work: 1.5 * network.work,
    /** The statistics couple the rows, so one pass measures them and a second finds the gradient. */
    measure(values: Float32Array, gradient: Float32Array): number {
      observe(values);
      const total = losses.reduce((sum, loss) => sum + loss.settle(), 0);
      let at = 0;
      runBatch([network], batchOf(values), (count) => {
        for (const loss of losses) loss.addGradient(count);
        network.backward(count);
        for (let row = 0; row < count; row++) {
          for (const name of inputs) {
            const { stride } = network.input(name);
            gradient.set(
              network.parameter(name).gradient.values.subarray(row * stride, (row + 1) * stride),
              at,
            );
            at += stride;
          }
        }
        return 0;
      });
      return total;
    },
  };
}
