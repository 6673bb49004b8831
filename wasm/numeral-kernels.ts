/** Numbers as text and as few bits. Both pass through one small workspace, a window at a time. */
import { NUMERALS } from '#kernels/inference';
import { Arena } from './arena.ts';

const WINDOW_BYTES = 16 << 10;
/** A number and its comma take two bytes at least. */
const MOST_NUMBERS = WINDOW_BYTES / 2 + 1;
const POWERS = 65;
/** Values that are squeezed together, and the room that they may take. */
const BLOCK_VALUES = 2048;
const BLOCK_BYTES = 4 * BLOCK_VALUES + 16;

/** The numbers of one window. The arrays are valid until the next scan. */
export interface Scanned {
  readonly values: Float32Array;
  /** How many lists or lines end with each number. */
  readonly levels: Uint8Array;
  /** Where in the window the next number starts. */
  readonly ends: Int32Array;
}

interface Workspace extends Scanned {
  readonly kernels: Arena['kernels'];
  readonly record: number;
  readonly powers: number;
  readonly text: Uint8Array;
}

let workspace: Workspace | undefined;

function createWorkspace(): Workspace {
  const arena = new Arena();
  const powers = arena.upload(Float64Array.from({ length: POWERS }, (_, power) => Number(`1e${power}`)));
  const sizes = [4 * NUMERALS.length, WINDOW_BYTES + 1, 4 * MOST_NUMBERS, MOST_NUMBERS, 4 * MOST_NUMBERS];
  const [record, text, values, levels, ends] = sizes.map((bytes) => arena.allocate(bytes));
  arena.write(record, NUMERALS, { text, powers, values, levels, ends });
  return {
    ...{ kernels: arena.kernels, record, powers },
    text: arena.view(Uint8Array, text, WINDOW_BYTES + 1),
    values: arena.view(Float32Array, values, MOST_NUMBERS),
    levels: arena.view(Uint8Array, levels, MOST_NUMBERS),
    ends: arena.view(Int32Array, ends, MOST_NUMBERS),
  };
}

/** A table's numbers have a `delimiter`, and a decimal point only if the table is known to use that mark. */
export type NumeralSyntax = 'json' | { readonly delimiter: number; readonly takesPoint: boolean };

/** Reads the numbers that follow `start`, as far as one window goes and they are plain. */
export function scanNumerals(text: Uint8Array, start: number, syntax: NumeralSyntax): Scanned {
  workspace ??= createWorkspace();
  const { kernels, record, values, levels, ends } = workspace;
  const window = text.subarray(start, start + WINDOW_BYTES);
  workspace.text.set(window);
  workspace.text[window.length] = 0;
  const count =
    syntax === 'json'
      ? kernels.scanJsonNumerals(record, window.length, Number(start + window.length === text.length))
      : kernels.scanCsvNumerals(record, syntax.delimiter, Number(syntax.takesPoint));
  return { values: values.subarray(0, count), levels, ends };
}

/** The values in about as many bits as their digits need. Nothing is lost. The result's buffer has room to spare. */
export function squeeze(floats: Float32Array): Uint8Array {
  workspace ??= createWorkspace();
  const { kernels, powers, values, text } = workspace;
  const room = new Uint8Array(Math.ceil(floats.length / BLOCK_VALUES) * BLOCK_BYTES);
  let size = 0;
  for (let start = 0; start < floats.length; start += BLOCK_VALUES) {
    const block = floats.subarray(start, start + BLOCK_VALUES);
    values.set(block);
    const length = kernels.squeezeFloats(values.byteOffset, block.length, powers, text.byteOffset);
    room.set(text.subarray(0, length), size);
    size += length;
  }
  return room.subarray(0, size);
}

export function unsqueeze(squeezed: Uint8Array, count: number): Float32Array {
  workspace ??= createWorkspace();
  const { kernels, powers, values, text } = workspace;
  const floats = new Float32Array(count);
  for (let start = 0, at = 0; start < count; start += BLOCK_VALUES) {
    const length = Math.min(BLOCK_VALUES, count - start);
    text.set(squeezed.subarray(at, at + BLOCK_BYTES));
    at += kernels.unsqueezeFloats(text.byteOffset, length, powers, values.byteOffset);
    floats.set(values.subarray(0, length), start);
  }
  return floats;
}
