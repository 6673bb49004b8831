import { operatorOf } from '../../../ops/table.ts';
import { type Window, windowOf } from '../../../ops/window.ts';
import { floatTensor, sizeOf, stridesOf } from '../../../tensor/tensor.ts';
import { coordinatesOf } from '../patches.ts';
import { type Run, Runs } from '../runs.ts';
import type { Tape, TapeValue, Use } from '../tape.ts';

/** Average and maximum pooling, windowed or global. */
export function poolingRule(tape: Tape, { node, call, outputs, input }: Use): TapeValue[] | undefined {
  if (node.outputs[1]) return;
  const x = tape.arrange(input(0), true);
  const y = tape.slot(outputs[0].shape, true, x.gradient !== undefined);
  const [images, channels, ...space] = x.shape;
  const kernel = (call.attributes.kernel_shape as readonly number[] | undefined) ?? space;
  const windows = pixelsUnder(windowOf(call.attributes, space, kernel));

  // Pooling ones shows what each window is divided by, whatever the padding counts for.
  const ones = floatTensor([1, 1, ...space], new Float32Array(sizeOf(space)).fill(1));
  const pooled = floatTensor([1, 1, ...y.shape.slice(2)], new Float32Array(windows.length));
  operatorOf(node.op).forward({ ...call, inputs: [ones], outputCount: 1 }, [pooled]);
  function* pixelRuns(): Generator<Run> {
    for (let image = 0; image < images; image++) {
      for (const [at, pixels] of windows.entries()) {
        const target = (image * windows.length + at) * channels;
        const factor = pooled.data[at] / pixels.length;
        for (const pixel of pixels)
          yield [target, (image * ones.data.length + pixel) * channels, channels, factor];
      }
    }
  }
  const runs = new Runs(tape.workspace, pixelRuns());
  if (node.op.endsWith('MaxPool')) recordMaximum(tape, y, x, runs);
  else tape.addRuns(y, [[x, runs]]);
  return [y];
}

/** For each output pixel, the input pixels that it covers. */
function pixelsUnder({ input, output, kernel, strides, dilations, padsBefore }: Window): number[][] {
  const taps = coordinatesOf(kernel);
  const steps = stridesOf(input);
  return coordinatesOf(output).map((pixel) =>
    taps
      .map((tap) =>
        pixel.map((at, axis) => at * strides[axis] + tap[axis] * dilations[axis] - padsBefore[axis]),
      )
      .filter((source) => source.every((at, axis) => at >= 0 && at < input[axis]))
      .map((source) => source.reduce((offset, at, axis) => offset + at * steps[axis], 0)),
  );
}

function recordMaximum(tape: Tape, y: TapeValue, x: TapeValue, { table, count: runCount }: Runs): void {
  const { kernels } = tape.workspace;
  const pending = tape.workspace.scratch(y.stride);
  tape.stages.push({
    forward(count: number): void {
      y.value.values.fill(-Infinity, 0, count * y.stride);
      for (let row = 0; row < count; row++) {
        kernels.maxRuns(y.value.at(row * y.stride), x.value.at(row * x.stride), table.address, runCount);
      }
    },
    backward(count: number): void {
      if (!x.gradient || !y.gradient) return;
      for (let row = 0; row < count; row++) {
        const [from, to] = [row * x.stride, row * y.stride];
        pending.values.set(y.gradient.values.subarray(to, to + y.stride));
        kernels.maxRunsBackward(
          x.gradient.at(from),
          pending.address,
          x.value.at(from),
          y.value.at(to),
          table.address,
          runCount,
        );
      }
    },
  });
}
