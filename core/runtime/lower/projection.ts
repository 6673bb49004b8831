import { type Kernels, sequences } from '#kernels/sequences';
import type { Arena } from '../../../wasm/arena.ts';
import type { IntegerWeights } from '../../grids/grid.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { COST } from '../cost.ts';

/** Channels in a panel of `wasm/assembly/sequences/project.ts`. */
const PANEL = 32;
const LARGEST_CODE = 2 ** 15 - 1;
/** On a coarser grid than this, the input's rounding would show beside the weights'. */
const LEAST_LARGEST_CODE = 2 ** 12;

export function sequenceKernels(arena: Arena): Kernels {
  return arena.once(sequences, 'kernels', () => arena.link(sequences));
}

/** Some rows of a matrix, and a bias for each. */
export interface Matrix {
  readonly floats: Float32Array;
  readonly quantized?: IntegerWeights;
  readonly depth: number;
  /** For each channel of the result its row of the matrix, or −1 for a channel of zeros. */
  readonly rows: Int32Array;
  readonly bias: Float32Array;
}

/** A packed matrix that multiplies one vector at a time. */
export interface Projection {
  /** What `apply` writes: whole panels. */
  readonly bytes: number;
  readonly cost: number;
  apply(input: number, output: number): void;
}

/** The finest grid of the input on which no 32-bit sum can overflow. */
function largestInputCode({ codes }: IntegerWeights, depth: number): number {
  let most = 1;
  for (let start = 0; start < codes.length; start += depth) {
    let sum = 0;
    for (let i = start; i < start + depth; i++) sum += Math.abs(codes[i]);
    most = Math.max(most, sum);
  }
  return Math.min(LARGEST_CODE, Math.floor((2 ** 31 - 1) / most));
}

export function packProjection(arena: Arena, { floats, quantized, depth, rows, bias }: Matrix): Projection {
  const largest = quantized ? largestInputCode(quantized, depth) : 0;
  const integer = largest >= LEAST_LARGEST_CODE ? quantized : undefined;
  const [source, perStep] = integer ? [integer.codes, 2] : [floats, 1];
  const [channels, slots] = [roundUpTo(rows.length, PANEL), roundUpTo(depth, perStep)];
  const packed = new (integer ? Int16Array : Float32Array)(channels * slots);
  for (const [channel, row] of rows.entries()) {
    const lane = channel % PANEL;
    for (let i = 0; row >= 0 && i < depth; i++)
      packed[(channel - lane) * slots + (i - (i % perStep)) * PANEL + lane * perStep + (i % perStep)] =
        source[row * depth + i];
  }
  const perChannel = (value: (channel: number) => number | undefined): number =>
    arena.upload(new Float32Array(channels).map((_, channel) => value(channel) ?? 0));
  const [weights, offsets] = [arena.upload(packed), perChannel((channel) => bias[channel])];
  const { projectFloats, projectCodes } = sequenceKernels(arena);
  // With no other row to share them, reading the weights takes as long as multiplying by them.
  const shape = { bytes: 4 * channels, cost: COST.call + (1.5 * channels * slots) / perStep };
  if (!integer)
    return {
      ...shape,
      apply: (input, output) => projectFloats(input, depth, weights, channels, offsets, output),
    };
  const [scales, codes] = [perChannel((channel) => integer.scales[rows[channel]]), arena.allocate(2 * slots)];
  return {
    ...shape,
    apply: (input, output) =>
      projectCodes(input, depth, weights, channels, offsets, output, scales, codes, largest),
  };
}
