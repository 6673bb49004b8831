import { clamp } from '../tensor/scalar.ts';
import { sizeOf } from '../tensor/tensor.ts';
import {
  check,
  checkSameType,
  checkSupported,
  choiceAttribute,
  describe,
  inputOf,
  integers,
  numberAttribute,
  optionalIntegers,
  resolveAxes,
  scalarOf,
  withoutData,
} from './call.ts';
import type { Call, Operator } from './operator.ts';
import { copyByAxis } from './strided.ts';

const modulo = (at: number, period: number): number => ((at % period) + period) % period;

/** By mode, the coordinate that stands in for one outside the axis; −1 is the fill value. */
const OUTSIDE = {
  constant: (): number => -1,
  edge: (at: number, extent: number): number => clamp(at, 0, extent - 1),
  reflect: (at: number, extent: number): number =>
    extent === 1 ? 0 : extent - 1 - Math.abs(modulo(at, 2 * extent - 2) - (extent - 1)),
  wrap: modulo,
};

function modeOf(call: Call): keyof typeof OUTSIDE {
  return choiceAttribute(call.attributes, 'mode', ['constant', 'edge', 'reflect', 'wrap']);
}

function padsOf(call: Call): [before: number, after: number][] {
  const { shape } = inputOf(call, 0);
  const pads = integers(call, 1);
  const axes = resolveAxes(optionalIntegers(call, 3) ?? shape.map((_, axis) => axis), shape.length);
  check(pads.length === 2 * axes.length, `the pads ${describe(pads)} do not suit ${axes.length} axes`);
  return shape.map((_, axis) => {
    const index = axes.indexOf(axis);
    return index < 0 ? [0, 0] : [pads[index], pads[index + axes.length]];
  });
}

const Pad: Operator = {
  arity: [2, 4],
  attributes: { mode: 'string' },
  infer(call) {
    const { type, shape } = inputOf(call, 0);
    const pads = padsOf(call);
    checkSameType([call.inputs[0], call.inputs[2]]);
    check(sizeOf(call.inputs[2]?.shape ?? []) === 1, 'its fill value must be a scalar');
    const grows = sizeOf(shape) > 0 && pads.flat().every((pad) => pad >= 0);
    checkSupported(
      modeOf(call) === 'constant' || grows,
      'only constant padding can crop or start from nothing',
    );
    return [{ type, shape: shape.map((extent, axis) => extent + pads[axis][0] + pads[axis][1]) }];
  },
  forward(call, [output]) {
    const input = inputOf(call, 0);
    const outside = OUTSIDE[modeOf(call)];
    const tables = padsOf(call).map(([before], axis) =>
      new Int32Array(output.shape[axis]).map((_, position) => {
        const at = position - before;
        return at >= 0 && at < input.shape[axis] ? at : outside(at, input.shape[axis]);
      }),
    );
    copyByAxis(input, output, tables, scalarOf(call, 2));
  },
  copiesFrom: (call) => (call.inputs[2] ? [0, 2] : [0]),
};

const Trilu: Operator = {
  arity: [1, 2],
  attributes: { upper: 'int' },
  infer(call) {
    check(inputOf(call, 0).shape.length > 1, 'its input is not a matrix');
    check(sizeOf(call.inputs[1]?.shape ?? []) === 1, 'its diagonal must be a scalar');
    return [withoutData(inputOf(call, 0))];
  },
  forward(call, [{ shape, data: output }]) {
    const { data } = inputOf(call, 0);
    const [rows, columns] = shape.slice(-2);
    const diagonal = scalarOf(call, 1) ?? 0;
    const side = numberAttribute(call.attributes, 'upper', 1) ? 1 : -1;
    for (let i = 0; i < data.length; i++) {
      if (side * ((i % columns) - (Math.floor(i / columns) % rows) - diagonal) >= 0) output[i] = data[i];
    }
  },
  copiesFrom: () => [0],
};

export const PADDING: Record<string, Operator> = { Pad, Trilu };
