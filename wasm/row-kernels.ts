/** Passes over rows that lie outside any arena. Plain loops over them would take as long as a small model does. */
import { Arena } from './arena.ts';

/** Floats that are copied in at a time. */
const PIECE = 2048;

interface Workspace {
  readonly kernels: Arena['kernels'];
  readonly values: Float32Array;
  readonly means: Float32Array;
  readonly deviations: Float32Array;
}

let workspace: Workspace | undefined;

function createWorkspace(): Workspace {
  const arena = new Arena();
  const [values, means, deviations] = [0, 1, 2]
    .map(() => arena.allocate(4 * PIECE))
    .map((address) => arena.view(Float32Array, address, PIECE));
  return { kernels: arena.kernels, values, means, deviations };
}

function pieceOf(values: Float32Array, start: number): Float32Array {
  return values.length <= PIECE ? values : values.subarray(start, start + PIECE);
}

export function areFinite(floats: Float32Array): boolean {
  workspace ??= createWorkspace();
  const { kernels, values } = workspace;
  for (let start = 0; start < floats.length; start += PIECE) {
    const piece = pieceOf(floats, start);
    values.set(piece);
    for (let i = piece.length; i % 4 > 0; i++) values[i] = 0;
    if (!kernels.areFinite(values.byteOffset, piece.length)) return false;
  }
  return true;
}

/** `(value × factor ÷ divisor − mean) ÷ deviation` for one row, in place, each step rounded to float32. */
export function standardize(
  row: Float32Array,
  factor: number,
  divisor: number,
  rowMeans: Float32Array,
  rowDeviations: Float32Array,
): void {
  workspace ??= createWorkspace();
  const { kernels, values, means, deviations } = workspace;
  for (let start = 0; start < row.length; start += PIECE) {
    const piece = pieceOf(row, start);
    values.set(piece);
    means.set(pieceOf(rowMeans, start));
    deviations.set(pieceOf(rowDeviations, start));
    kernels.standardize(
      values.byteOffset,
      piece.length,
      factor,
      divisor,
      means.byteOffset,
      deviations.byteOffset,
    );
    piece.set(values.subarray(0, piece.length));
  }
}
