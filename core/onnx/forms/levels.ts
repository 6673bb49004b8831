import { E4M3FN, E5M2, floatLevels, lowestExponent } from '../../grids/float.ts';
import type { FloatFormat, FloatGrid, FloatWeights, PowerGrid, PowerWeights } from '../../grids/grid.ts';
import { SMALLEST_SCALE } from '../../grids/scale.ts';
import { type DataType, floatTensor, tensorOf } from '../../tensor/tensor.ts';
import type { Writer } from '../writer.ts';
import { slotTensor, type WeightSlot } from './form.ts';
import { writeIntegerWeights } from './integer.ts';

/** Adds one operator of a chain. A number is a scalar constant. */
type Apply = (op: string, ...inputs: (string | number)[]) => string;

function chainFor(writer: Writer, stem: string): Apply {
  return (op, ...inputs) =>
    writer.add(
      `${stem}.${op}`,
      op,
      inputs.map((input) => (typeof input === 'number' ? writer.scalar(`${stem}.constant`, input) : input)),
    );
}

function float8Type(format: FloatFormat): DataType | undefined {
  const is = (other: FloatFormat): boolean =>
    format.mantissaBits === other.mantissaBits && format.largest === other.largest;
  return is(E4M3FN) ? 'float8e4m3fn' : is(E5M2) ? 'float8e5m2' : undefined;
}

/** The codes as floats, each times `unit`. */
function writeCodes(
  writer: Writer,
  weights: FloatWeights | PowerWeights,
  slot: WeightSlot,
  unit: number,
): string {
  const { bits, channels, codes } = weights;
  return writeIntegerWeights(
    writer,
    { kind: 'integer', bits, channels, codes, scales: Float32Array.of(unit) },
    slot,
  );
}

function writeScaled(writer: Writer, value: string, scales: Float32Array, slot: WeightSlot): string {
  const shape = slot.shape.map((_, axis) => (axis === slot.channelAxis ? scales.length : 1));
  const factors = writer.constant(`${slot.name}.scale`, floatTensor(shape, scales));
  return writer.add(`${slot.name}.scaled`, 'Mul', [value, factors]);
}

/** In ONNX's own type where it has one that holds every level, and otherwise by a table look-up. */
export function writeFloatWeights(writer: Writer, weights: FloatWeights, slot: WeightSlot): string {
  const { bits, codes, format, scales } = weights;
  const { name } = slot;
  const levels = floatLevels(format);
  const signedLevel = (code: number): number => (code < 0 ? -levels[-code] : levels[code]);
  const stored = (type: DataType): string =>
    writer.constant(`${name}.codes`, slotTensor(type, Float32Array.from(codes, signedLevel), slot));

  const type = float8Type(format);
  if (type) {
    const perChannel = scales.length > 1;
    const factors = writer.constant(`${name}.scale`, floatTensor(perChannel ? [scales.length] : [], scales));
    const values = writer.add(
      name,
      'DequantizeLinear',
      [stored(type), factors],
      perChannel ? { axis: slot.channelAxis } : {},
    );
    // ONNX Runtime would hand these codes to a kernel that takes only integers.
    return writer.add(`${name}.kept`, 'Max', [values]);
  }
  if (bits > 8)
    return writeScaled(
      writer,
      writer.add(name, 'Cast', [stored('float16')], { to: 'float32' }),
      scales,
      slot,
    );
  // Gather counts a negative index from the end.
  const size = 2 * levels.length - 1;
  const table = new Float32Array(size).map((_, index) =>
    signedLevel(index < levels.length ? index : index - size),
  );
  const indices = writer.add(`${name}.indices`, 'Cast', [writeCodes(writer, weights, slot, 1)], {
    to: 'int32',
  });
  const values = writer.add(`${name}.values`, 'Gather', [
    writer.constant(`${name}.levels`, floatTensor([size], table)),
    indices,
  ]);
  return writeScaled(writer, values, scales, slot);
}

export function writeFloatGrid(writer: Writer, { format, scale }: FloatGrid, value: string): string {
  const apply = chainFor(writer, value);
  const type = float8Type(format);
  if (type) {
    const parameters = [
      writer.scalar(`${value}.scale`, scale),
      writer.scalar(`${value}.zero_point`, 0, type),
    ];
    // The maximum of one tensor keeps ONNX Runtime from treating the pair as an integer one.
    const codes = apply('QuantizeLinear', apply('Max', value), ...parameters);
    return apply('Max', apply('DequantizeLinear', codes, ...parameters));
  }
  const clipped = apply('Clip', apply('Div', value, scale), -format.largest, format.largest);
  // The logarithm can be off by one only right beside a power of two, where both steps round alike.
  const exponent = apply('Floor', apply('Mul', apply('Log', apply('Abs', clipped)), Math.LOG2E));
  const step = apply(
    'Pow',
    2,
    apply('Sub', apply('Max', exponent, lowestExponent(format)), format.mantissaBits),
  );
  return apply('Mul', apply('Mul', apply('Round', apply('Div', clipped, step)), step), scale);
}

export function writePowerWeights(writer: Writer, weights: PowerWeights, slot: WeightSlot): string {
  const apply = chainFor(writer, slot.name);
  const shares = writeCodes(writer, weights, slot, 1 / (2 ** (weights.bits - 1) - 1));
  const levels = apply(
    'Mul',
    apply('Sign', shares),
    apply('Pow', apply('Abs', shares), 1 / weights.exponent),
  );
  return writeScaled(writer, levels, weights.scales, slot);
}

export function writePowerGrid(writer: Writer, grid: PowerGrid, value: string): string {
  const { exponent, max, signed, shift } = grid;
  const apply = chainFor(writer, value);
  const round = (x: string, largestOf: (magnitudes: string) => string | number): string => {
    const magnitudes = apply(signed ? 'Abs' : 'Relu', x);
    const largest = largestOf(magnitudes);
    const shares = apply('Min', apply('Div', magnitudes, largest), 1);
    const codes = apply('Round', apply('Mul', apply('Pow', shares, exponent), max));
    const levels = apply('Mul', apply('Pow', apply('Div', codes, max), 1 / exponent), largest);
    return signed ? apply('Mul', apply('Sign', x), levels) : levels;
  };
  const largestOfRow = (magnitudes: string): string => {
    const axes = writer.constant(`${value}.axes`, tensorOf('int64', [1], [1]));
    return apply('Max', apply('ReduceMax', magnitudes, axes), SMALLEST_SCALE);
  };
  const lifted = shift ? apply('Add', value, shift) : value;
  const rounded = grid.dynamicSpan
    ? apply('Reshape', round(apply('Flatten', lifted), largestOfRow), apply('Shape', lifted))
    : round(lifted, () => grid.largest);
  return shift ? apply('Sub', rounded, shift) : rounded;
}
