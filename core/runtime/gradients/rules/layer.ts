import type { Node } from '../../../graph/graph.ts';
import { type Window, windowOf } from '../../../ops/window.ts';
import { type Shape, sizeOf } from '../../../tensor/tensor.ts';
import { Convolution, type LayerGeometry } from '../convolution.ts';
import { Runs } from '../runs.ts';
import type { Tape, TapeValue, Use } from '../tape.ts';

/** A dense layer is a convolution with no spatial axes. */
const POINT: Window = {
  input: [],
  output: [],
  kernel: [],
  strides: [],
  dilations: [],
  padsBefore: [],
  padsAfter: [],
};

export function convolutionOf({ op, attributes }: Node, input: Shape, weight: Shape): LayerGeometry {
  const groups = (attributes.group as number | undefined) ?? 1;
  const window = op === 'Conv' ? windowOf(attributes, input.slice(2), weight.slice(2)) : POINT;
  return { window, inputs: weight[1] * groups, outputs: weight[0], groups };
}

/** `Conv` and `Dense` whose weight is the same for every row. */
export function layerRule(
  tape: Tape,
  { node, call, outputs: [{ shape }], input }: Use,
): TapeValue[] | undefined {
  const weight = input(1);
  if (weight.stride !== 0) return;
  const { workspace, capacity } = tape;
  const { kernels } = workspace;
  const x = tape.arrange(input(0), node.op === 'Conv');
  const bias = call.inputs[2] && input(2);
  const y = tape.slot(
    shape,
    x.channelsLast,
    [x, weight, bias].some((slot) => slot?.gradient),
  );

  const geometry = convolutionOf(node, x.shape, weight.shape);
  const { outputs, window } = geometry;
  const taps = sizeOf(window.kernel);
  const { length } = weight.value;
  const fanIn = length / outputs;
  const images = y.stride / outputs / sizeOf(window.output);
  const convolution = new Convolution(workspace, geometry, images * capacity, x.gradient !== undefined);
  tape.work += y.stride * fanIn * (1 + (x.gradient ? 1 : 0) + (weight.gradient ? 1 : 0));

  const columns = workspace.vector(length);
  const dColumns = weight.gradient && workspace.vector(length);
  const tapsFirst = x.gradient && taps > 1 && !convolution.depthwise ? workspace.vector(length) : undefined;
  const flipped = convolution.depthwise ? columns : (tapsFirst ?? weight.value);
  const spread = new Runs(
    workspace,
    Array.from({ length: y.stride / outputs }, (_, pixel) => [pixel * outputs, 0, outputs, 1]),
  );

  tape.stages.push({
    begin(): void {
      kernels.transposeFloats(columns.address, weight.value.address, 1, outputs, fanIn);
      if (tapsFirst)
        kernels.transposeFloats(tapsFirst.address, weight.value.address, outputs, fanIn / taps, taps);
      dColumns?.clear();
    },
    forward(count: number): void {
      y.value.clear(count * y.stride);
      if (bias) spread.forward(y, bias, count);
      convolution.forward(y.value.address, x.value.address, columns.address, count * images);
    },
    backward(count: number): void {
      if (!y.gradient) return;
      const dy = y.gradient.address;
      if (bias) spread.backward(y, bias, count);
      if (dColumns) convolution.weightGradient(dColumns.address, x.value.address, dy, count * images);
      if (x.gradient) convolution.inputGradient(x.gradient.address, dy, flipped.address, count * images);
    },
    finish(): void {
      if (dColumns && weight.gradient)
        kernels.transposeFloats(weight.gradient.address, dColumns.address, 1, fanIn, outputs);
    },
  });
  return [y];
}
