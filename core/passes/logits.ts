import type { Rows } from '../data/rows.ts';
import type { Model } from '../graph/model.ts';
import { compile } from '../runtime/program.ts';

/** The scores of each row, end to end. */
export function scoresFor(model: Model, { values, count }: Rows): Float32Array {
  const { logits, scores, width } = model.signature;
  const program = compile(model);
  const all = new Float32Array(count * scores);
  for (let row = 0; row < count; row += program.capacity) {
    const rows = Math.min(program.capacity, count - row);
    program.run(values.subarray(row * width), rows);
    const batch = program.read(logits);
    for (let i = 1; i <= rows; i++) {
      const end = (i * batch.length) / rows;
      all.set(batch.subarray(end - scores, end), (row + i - 1) * scores);
    }
  }
  return all;
}

export function difference(a: Float32Array, b: Float32Array): Float32Array {
  return a.map((value, i) => value - b[i]);
}
