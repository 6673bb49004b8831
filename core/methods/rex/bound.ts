import { shapeOf } from '../../graph/call.ts';
import { type Layer, tapsOf } from '../../graph/layer.ts';
import { forEachEntry, type LinearMap } from '../../graph/linear-map.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { type Stage, stagesOf } from '../../graph/stages.ts';
import { keepOnly } from '../../graph/wiring.ts';
import { norm } from '../../tensor/norm.ts';
import { sizeOf } from '../../tensor/tensor.ts';

const SQUARINGS = 3;
/** Above this many multiplications a matrix gets the Frobenius norm, which is looser and nearly free. */
const MOST_PRODUCTS = 2 ** 26;

/** Never below the largest singular value, unlike a power iteration: it is ‖(AAᵀ)^8‖_F^(1/16). */
export function schattenBound(matrix: Float32Array, rows: number): number {
  const frobenius = norm(matrix);
  const columns = matrix.length / rows;
  if (frobenius === 0 || rows * rows * (columns + SQUARINGS * rows) > 2 * MOST_PRODUCTS) return frobenius;
  let power = gram(
    new Float64Array(matrix).map((value) => value / frobenius),
    rows,
  );
  for (let step = 0; step < SQUARINGS; step++) power = gram(power, rows);
  return frobenius * power.reduce((sum, value) => sum + value * value, 0) ** (1 / 2 ** (SQUARINGS + 2));
}

function gram(matrix: Float64Array, rows: number): Float64Array {
  const columns = matrix.length / rows;
  const product = new Float64Array(rows * rows);
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = 0;
      for (let n = 0; n < columns; n++) sum += matrix[i * columns + n] * matrix[j * columns + n];
      product[i * rows + j] = sum;
      product[j * rows + i] = sum;
    }
  }
  return product;
}

/** Bounds how far a layer with these weights can stretch its input. Each input lies in at most `taps` patches. */
export function gainOf(layer: Layer, weights: Float32Array): number {
  return Math.sqrt(tapsOf(layer)) * schattenBound(weights, layer.channels);
}

/** √(‖A‖₁‖A‖∞). For a maximum, each row passes on just one of its entries. */
function mapGain(map: LinearMap, maximum = false): number {
  const [rows, columns] = [new Float64Array(map.rows), new Float64Array(map.columns)];
  forEachEntry(map, (row, column, weight) => {
    rows[row] = maximum ? 1 : rows[row] + Math.abs(weight);
    columns[column] += Math.abs(weight);
  });
  const largest = (sums: Float64Array): number => sums.reduce((most, sum) => Math.max(most, sum), 0);
  return Math.sqrt(largest(rows) * largest(columns));
}

/** Bounds on the Euclidean norms of a float value and of its error. */
interface Norms {
  readonly size: number;
  readonly error: number;
}

/** By layer: `gainOf` its float weights, and of their error. */
export type Gains = ReadonlyMap<string, { readonly gain: number; readonly errorGain: number }>;

/**
 * Bounds the Euclidean error that the weights alone add to the logits of a row whose norm is at most
 * `inputNorm`, in exact arithmetic. Undefined when some node has no bounded slope.
 */
export function outputBound(model: Model, gains: Gains, inputNorm: number): number | undefined {
  const graph = keepOnly(staticGraphOf(model), [model.signature.logits]);
  const norms = new Map<string, Norms>(graph.inputs.map(({ name }) => [name, { size: inputNorm, error: 0 }]));
  const through = (value: string, gain: number, errorGain = 0): Norms => {
    const { size, error } = norms.get(value) ?? { size: Infinity, error: Infinity };
    return { size: gain * size, error: (gain + errorGain) * error + errorGain * size };
  };
  const carry = (stage: Stage): Norms => {
    if (stage.kind === 'same') return through(stage.input, 1);
    if (stage.kind === 'maximum') return through(stage.input, mapGain(stage.map, true));
    if (stage.kind === 'pointwise') {
      const { size, error } = through(
        stage.input,
        Math.max(...(stage.rule.slope ?? [Infinity]).map(Math.abs)),
      );
      return {
        size: size + Math.abs(stage.rule.value(0)) * Math.sqrt(sizeOf(shapeOf(graph, stage.input))),
        error,
      };
    }
    const known = stage.layer && gains.get(stage.layer.name);
    return stage.terms
      .map(({ input, map }) => through(input, known?.gain ?? mapGain(map), known?.errorGain))
      .reduce((sum, term) => ({ size: sum.size + term.size, error: sum.error + term.error }), {
        size: norm(stage.offset),
        error: 0,
      });
  };
  for (const node of graph.nodes)
    for (const stage of stagesOf(graph, node) ?? []) norms.set(stage.output, carry(stage));
  const error = norms.get(model.signature.logits)?.error;
  return Number.isFinite(error) ? error : undefined;
}
