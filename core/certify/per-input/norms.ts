import { forEachEntry, type LinearMap } from '../../graph/linear-map.ts';
import { choleskyFactor } from '../../tensor/cholesky.ts';
import { norm } from '../../tensor/norm.ts';
import { scattered } from '../../tensor/scalar.ts';

/** A Gram matrix costs the square of its side, so a larger matrix is bounded in blocks. */
const BLOCK = 256;
const POWER_STEPS = 40;

/** The length of each row of a map, with each column times its weight. */
export function rowNorms(map: LinearMap, columnWeights?: Float32Array): Float64Array {
  const squares = new Float64Array(map.rows);
  forEachEntry(map, (row, column, weight) => {
    squares[row] += (weight * (columnWeights?.[column] ?? 1)) ** 2;
  });
  return squares.map(Math.sqrt);
}

/** An upper bound on the spectral norm of a map with its signs dropped. */
export function unsignedGain(map: LinearMap): number {
  const [rowSums, columnSums] = [new Float64Array(map.rows), new Float64Array(map.columns)];
  forEachEntry(map, (row, column, weight) => {
    rowSums[row] += Math.abs(weight);
    columnSums[column] += Math.abs(weight);
  });
  return Math.min(Math.sqrt(largest(rowSums) * largest(columnSums)), norm(rowNorms(map)));
}

/** The most windows, of one channel, that any input element lies in. */
export function overlap(map: LinearMap, channelsPerGroup: number): number {
  const counts = new Float64Array(map.columns);
  forEachEntry(map, (_, column) => {
    counts[column]++;
  });
  return largest(counts) / channelsPerGroup;
}

export function largest(values: ArrayLike<number>): number {
  let most = 0;
  for (let i = 0; i < values.length; i++) most = Math.max(most, values[i]);
  return most;
}

/**
 * An upper bound on a matrix's largest singular value. Power iteration only ever gives a lower one,
 * so its estimate is raised until a Cholesky factorization shows that it is above every eigenvalue.
 */
export function spectralBound(
  rows: number,
  columns: number,
  entry: (row: number, column: number) => number,
): number {
  if (rows > columns) return spectralBound(columns, rows, (column, row) => entry(row, column));
  let squares = 0;
  for (let first = 0; first < rows; first += BLOCK) {
    const side = Math.min(BLOCK, rows - first);
    const block = new Float64Array(side * columns).map((_, i) =>
      entry(first + Math.floor(i / columns), i % columns),
    );
    const gram = new Float64Array(side * side);
    let trace = 0;
    for (let i = 0; i < side; i++) {
      for (let j = 0; j <= i; j++) {
        let sum = 0;
        for (let k = 0; k < columns; k++) sum += block[i * columns + k] * block[j * columns + k];
        gram[i * side + j] = gram[j * side + i] = sum;
      }
      trace += gram[i * side + i];
    }
    let bound = Math.max(1.01 * estimateEigenvalue(gram, side), trace / side);
    while (bound < trace && !dominates(bound, gram, side)) bound *= 1.03;
    // The float64 rounding of the Gram matrix and its factors is far below this pad.
    squares += Math.min(bound, trace) + 1e-8 * trace;
  }
  return Math.sqrt(squares);
}

function estimateEigenvalue(gram: Float64Array, side: number): number {
  let vector = new Float64Array(side).map((_, i) => 1 + scattered(i));
  let length = norm(vector);
  for (let step = 0; step < POWER_STEPS && length > 0; step++) {
    const next = new Float64Array(side);
    for (let i = 0; i < side; i++)
      for (let j = 0; j < side; j++) next[i] += (gram[i * side + j] * vector[j]) / length;
    vector = next;
    length = norm(next);
  }
  return length;
}

/** Whether `bound · I − gram` is positive definite. */
function dominates(bound: number, gram: Float64Array, side: number): boolean {
  return (
    choleskyFactor(
      gram.map((value, i) => (i % (side + 1) === 0 ? bound : 0) - value),
      side,
    ) !== undefined
  );
}
