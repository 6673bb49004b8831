import type { Assembler, Slot } from './assembler.ts';
import { COST } from './cost.ts';

/** Marks a target element that a copy leaves alone. */
export const SKIP = -1;

/** Copies `source[from[i]]` to `target[i]` in each row, as few strided runs as will do it. */
export function emitCopy(
  assembler: Assembler,
  source: Slot,
  target: Slot,
  from: Int32Array,
  elementBytes: number,
): void {
  const runs: number[] = [];
  let cost = 0;
  for (let start = 0, end = 1; start < from.length; start = end++) {
    if (from[start] === SKIP) continue;
    const stride = end < from.length && from[end] !== SKIP ? from[end] - from[start] : 0;
    while (end < from.length && from[end] !== SKIP && from[end] - from[end - 1] === stride) end++;
    runs.push(...[from[start], stride, start, end - start].map((count) => count * elementBytes));
    cost += COST.run + (end - start) * (stride === 0 || stride === 1 ? elementBytes / 4 : 4) * COST.vector;
  }
  emitRuns(assembler, source, target, runs, elementBytes, cost);
}

/** `runs` are as `copyRuns` takes them. */
export function emitRuns(
  assembler: Assembler,
  source: Slot,
  target: Slot,
  runs: readonly number[],
  elementBytes: number,
  cost?: number,
): void {
  if (runs.length === 0) return;
  const table = assembler.arena.upload(Int32Array.from(runs));
  const runCount = runs.length / 4;
  const { copyRuns } = assembler.arena.kernels;
  assembler.emit({
    uses: [source, target],
    cost,
    bind() {
      const [{ address: input, rowBytes: inputBytes }, { address: output, rowBytes: outputBytes }] = [
        source,
        target,
      ];
      return (rows) => copyRuns(elementBytes, input, inputBytes, table, runCount, output, outputBytes, rows);
    },
  });
}

/** Zeroes the elements of each row that `from` skips. */
export function emitZeros(assembler: Assembler, target: Slot, from: Int32Array, elementBytes: number): void {
  const zero = { rowBytes: 0, address: assembler.zeros(4) };
  emitCopy(
    assembler,
    zero,
    target,
    from.map((index) => (index === SKIP ? 0 : SKIP)),
    elementBytes,
  );
}
