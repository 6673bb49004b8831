import { loadRows } from '../data/dataset.ts';
import type { Dataset, Rows } from '../data/rows.ts';
import type { Signature } from '../graph/model.ts';
import type { Network } from '../runtime/gradients/network.ts';
import type { Store } from '../store/store.ts';
import type { Random } from '../tensor/random.ts';
import { isFloat, type Shape, sizeOf } from '../tensor/tensor.ts';
import { type Draw, SlidingWindow } from './window.ts';

/** One row, with its label or the labels of its positions. */
export interface Sample {
  readonly values: Float32Array;
  readonly labels?: Int32Array;
}

/** Random batches of a dataset's rows. */
export function batchesOf(
  store: Store,
  dataset: Dataset,
  batch: number,
  seed: number,
): (iteration: Draw) => Promise<Sample[]> {
  const { count, width, chunkRows: rows } = dataset;
  const load = (index: number): Promise<Rows> => loadRows(store, dataset, index * rows, rows);
  const window = new SlidingWindow(
    { count: Math.ceil(count / rows), rows, bytes: rows * width * 4, load },
    batch,
    seed,
  );
  return async (iteration) => (await window.draw(iteration)).map(([chunk, row]) => sampleAt(chunk, row));
}

export function sampleAt({ count, values, labels }: Rows, row: number): Sample {
  const partOf = <T extends Float32Array | Int32Array>(all: T): T =>
    all.subarray((row * all.length) / count, ((row + 1) * all.length) / count) as T;
  return { values: partOf(values), labels: labels && partOf(labels) };
}

export function samplesOf(rows: Rows): Sample[] {
  return Array.from({ length: rows.count }, (_, row) => sampleAt(rows, row));
}

/**
 * Runs whole-model networks of one capacity forward over a batch, a micro-batch at a time, and sums what
 * `visit` returns for each. `visit` reads their outputs, and calls `backward` when it wants gradients.
 */
export function runBatch(
  networks: readonly Network[],
  batch: readonly Sample[],
  visit: (count: number, samples: readonly Sample[], index: number) => number,
): number {
  return microBatches(batch, networks[0].capacity).reduce((sum, samples, index) => {
    for (const network of networks) {
      let start = 0;
      for (const name of network.inputs) {
        const { value, stride } = network.input(name);
        for (const [row, { values }] of samples.entries())
          value.values.set(values.subarray(start, start + stride), row * stride);
        start += stride;
      }
      network.forward(samples.length);
    }
    return sum + visit(samples.length, samples, index);
  }, 0);
}

/** Cuts a batch into the parts that a network takes at once. */
export function microBatches<T>(batch: readonly T[], capacity: number): T[][] {
  return Array.from({ length: Math.ceil(batch.length / capacity) }, (_, i) =>
    batch.slice(i * capacity, (i + 1) * capacity),
  );
}

/**
 * Joins each row with the next, by Mixup or, for an image, half of the time by CutMix. The results
 * have no labels. Rows that hold indices, such as tokens, are left as they are.
 */
export function mixed(samples: readonly Sample[], { inputs }: Signature, random: Random): readonly Sample[] {
  if (!inputs.every(({ type }) => isFloat(type))) return samples;
  const { rowShape } = inputs[0];
  return samples.map(({ values }, row) => {
    const other = samples[(row + 1) % samples.length].values;
    const share = random.uniform() / 2;
    if (inputs.length === 1 && rowShape.length > 2 && random.below(2) === 0) {
      return { values: withPatch(values, other, rowShape, share, random) };
    }
    const blend = new Float32Array(values.length);
    for (let i = 0; i < blend.length; i++) blend[i] = values[i] + share * (other[i] - values[i]);
    return { values: blend };
  });
}

/** Takes a random rectangle, `share` of each plane, from the other image. */
function withPatch(
  image: Float32Array,
  other: Float32Array,
  shape: Shape,
  share: number,
  random: Random,
): Float32Array {
  // The channels are the shorter of the first and the last axis.
  const channelsLast = shape[shape.length - 1] < shape[0];
  const [height, width] = channelsLast ? shape.slice(-3, -1) : shape.slice(-2);
  const depth = channelsLast ? shape[shape.length - 1] : 1;
  const [rows, columns] = [height, width].map((extent) => Math.round(extent * Math.sqrt(share)));
  const [top, left] = [random.below(height - rows + 1), random.below(width - columns + 1)];
  const patched = image.slice();
  for (let plane = 0; plane < sizeOf(shape); plane += height * width * depth) {
    for (let y = top; y < top + rows; y++) {
      const start = plane + (y * width + left) * depth;
      patched.set(other.subarray(start, start + columns * depth), start);
    }
  }
  return patched;
}
