import type { Grouping } from '../graph/grouping.ts';
import { free } from '../store/release.ts';

const LEVELS = 256;
/** Many more slots than levels, so that a search nearly always ends at the first. */
const SLOT_BITS = 12;
/** With fewer values than this, the levels would take more room than the bytes save. */
const FEWEST_VALUES = 2 ** 14;

/** Floats as one byte each, which indexes the levels of its group. Nothing is lost. */
export interface Paletted extends Grouping {
  readonly codes: Uint8Array;
  /** 256 for each group. */
  readonly levels: Float32Array;
}

function palettedBy(values: Float32Array, { span, count }: Grouping): Paletted | undefined {
  const bits = new Int32Array(values.buffer, values.byteOffset, values.length);
  const levels = new Int32Array(count * LEVELS);
  const used = new Int32Array(count);
  const slots = new Int16Array(count << SLOT_BITS).fill(-1);
  const codes = new Uint8Array(values.length);
  for (let start = 0, group = 0; start < bits.length; start += span, group = (group + 1) % count) {
    const [firstSlot, firstLevel] = [group << SLOT_BITS, group * LEVELS];
    for (let i = start; i < start + span; i++) {
      let slot = Math.imul(bits[i], 0x9e3779b1) >>> (32 - SLOT_BITS);
      let code = slots[firstSlot + slot];
      while (code >= 0 && levels[firstLevel + code] !== bits[i]) {
        slot = (slot + 1) % (1 << SLOT_BITS);
        code = slots[firstSlot + slot];
      }
      if (code < 0) {
        if (used[group] === LEVELS) return void free(codes);
        code = used[group]++;
        slots[firstSlot + slot] = code;
        levels[firstLevel + code] = bits[i];
      }
      codes[i] = code;
    }
  }
  return { span, count, codes, levels: new Float32Array(levels.buffer) };
}

/**
 * Pictures stay bytes however they were scaled: each colour still takes at most 256 values. This tries one
 * palette for all values, then one for each of three planes or interleaved colours.
 */
export function paletted(values: Float32Array, width: number): Paletted | undefined {
  if (values.length < FEWEST_VALUES) return undefined;
  const colours = (span: number): Paletted | undefined =>
    width % 3 === 0 ? palettedBy(values, { span, count: 3 }) : undefined;
  return palettedBy(values, { span: width, count: 1 }) ?? colours(width / 3) ?? colours(1);
}

/** The floats from `start` to `end`, which are the starts of rows. */
export function unpaletted(
  { span, count, codes, levels }: Paletted,
  start: number,
  end: number,
): Float32Array {
  const values = new Float32Array(end - start);
  for (let at = 0, group = 0; at < values.length; at += span, group = (group + 1) % count) {
    for (let i = at; i < at + span; i++) values[i] = levels[group * LEVELS + codes[start + i]];
  }
  return values;
}
