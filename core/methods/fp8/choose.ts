import { z } from 'zod';
import { E4M3FN, E5M2, FLOAT16, floatFormat } from '../../grids/float.ts';
import type { FloatFormat } from '../../grids/grid.ts';
import { electFormat, type FormatFit } from './search.ts';

/** `3M4E` has three mantissa and four exponent bits, and no codes for NaN or infinity. */
const EIGHT_BIT_FORMATS = new Map([
  ['e4m3fn', E4M3FN],
  ['e5m2', E5M2],
  ...[1, 2, 3, 4, 5, 6].map((bits) => [`${bits}M${7 - bits}E`, floatFormat(bits)] as const),
]);

export const formatOptions = z.strictObject({
  /** Of the 8-bit tensors. Other widths are always searched, and 16 bits are float16. */
  format: z.enum(['search', ...EIGHT_BIT_FORMATS.keys()]).default('search'),
  /** Left out, each tensor or channel gets the real bias that suits it. */
  exponentBias: z.int().min(-16).max(48).optional(),
});
export type FormatOptions = z.infer<typeof formatOptions>;

export function nameOf(format: FloatFormat): string {
  if (format.largest === FLOAT16.largest) return 'float16';
  const named = [...EIGHT_BIT_FORMATS].find(
    ([, known]) => known.largest === format.largest && known.mantissaBits === format.mantissaBits,
  );
  return named?.[0] ?? `${format.mantissaBits}M${format.exponentBits}E`;
}

function candidates(bits: number, name: string): FloatFormat[] {
  const named = bits === 8 ? EIGHT_BIT_FORMATS.get(name) : undefined;
  if (named) return [named];
  const all = Array.from({ length: bits - 2 }, (_, index) => floatFormat(index + 1, bits));
  // Wider formats are stored as float16, which must hold every value of theirs.
  return bits <= 8
    ? all
    : all.filter(({ exponentBits, mantissaBits }) => exponentBits <= 4 && mantissaBits <= 10);
}

/** The formats that a search must fit; none when the scale is fixed. */
export function formatsToFit(bits: number, { format, exponentBias }: FormatOptions): FloatFormat[] {
  return bits === 16 || (bits === 8 && exponentBias !== undefined) ? [] : candidates(bits, format);
}

/** The format of a tensor, and a scale for each of its parts, given the fits of `formatsToFit`. */
export function chooseFormat(
  fits: readonly FormatFit[],
  parts: number,
  bits: number,
  { format: name, exponentBias = 0 }: FormatOptions,
): Pick<FormatFit, 'format' | 'scales'> {
  if (fits.length > 0) return electFormat(fits);
  const [format] = bits === 16 ? [FLOAT16] : candidates(bits, name);
  const scale = bits === 16 ? 1 : 2 ** (2 ** (format.exponentBits - 1) - 1 - exponentBias);
  return { format, scales: new Float32Array(parts).fill(scale) };
}
