import { standardize } from '../../wasm/row-kernels.ts';
import { SurequantError } from '../errors.ts';
import { type Shape, sizeOf } from '../tensor/tensor.ts';
import { shownShape } from './faults.ts';

/** `(x × scale ÷ divide − mean) ÷ deviation`, each step rounded to float32 as NumPy and PyTorch do. */
export interface Preprocessing {
  readonly scale?: number;
  readonly divide?: number;
  /** One number, one for each channel, or one for each of a row's values. */
  readonly mean?: number | readonly number[];
  readonly deviation?: number | readonly number[];
  /** An axis of the row, without the batch axis. Left out, it is the one axis of the right length. */
  readonly channelAxis?: number;
}

/** Returns a function that changes whole rows in place. */
export function preprocessor(
  preprocessing: Preprocessing | undefined,
  rowShape: Shape,
): (values: Float32Array) => void {
  const { scale = 1, divide = 1, mean = 0, deviation = 1, channelAxis } = preprocessing ?? {};
  if (scale === 1 && divide === 1 && mean === 0 && deviation === 1) return () => {};
  const [factor, divisor] = [Math.fround(scale), Math.fround(divide)];
  const means = perValue('mean', mean, rowShape, channelAxis);
  const deviations = perValue('deviation', deviation, rowShape, channelAxis);
  if (divisor === 0 || deviations.includes(0)) {
    throw new SurequantError(
      'invalid_recipe',
      'The preprocessing divides by 0; give "divide" and "deviation" other values.',
      { field: 'recipe.preprocessing' },
    );
  }
  const width = means.length;
  return (values) => {
    for (let start = 0; start < values.length; start += width) {
      const row = values.length === width ? values : values.subarray(start, start + width);
      standardize(row, factor, divisor, means, deviations);
    }
  };
}

function perValue(
  name: string,
  given: number | readonly number[],
  rowShape: Shape,
  channelAxis?: number,
): Float32Array {
  const list = typeof given === 'number' ? [given] : given;
  const values = new Float32Array(sizeOf(rowShape));
  if (list.length === 1) return values.fill(list[0]);
  if (list.length === values.length) return Float32Array.from(list);
  const axes = [...rowShape.keys()].filter(
    (axis) =>
      rowShape[axis] === list.length &&
      (channelAxis === undefined || axis === channelAxis || axis === channelAxis + rowShape.length),
  );
  if (axes.length !== 1) {
    throw new SurequantError(
      'invalid_recipe',
      `The preprocessing has ${list.length} values for "${name}", and rows are shaped ${shownShape(rowShape)}; ` +
        (axes.length
          ? 'say which axis they follow with "channelAxis".'
          : 'give one for each channel, or a single number.'),
      { field: `recipe.preprocessing.${name}` },
    );
  }
  const inner = sizeOf(rowShape.slice(axes[0] + 1));
  return values.map((_, i) => list[Math.floor(i / inner) % list.length]);
}
