function copyRun<T>(source: usize, stride: isize, target: usize, bytes: usize): void {
  let at: usize = 0;
  if (stride === sizeof<T>()) {
    for (; at + 16 <= bytes; at += 16) v128.store(target + at, v128.load(source + at));
    source += at;
  } else if (stride === 0) {
    const fill = v128.load_splat<T>(source);
    for (; at + 16 <= bytes; at += 16) v128.store(target + at, fill);
  }
  for (; at < bytes; at += sizeof<T>(), source += stride) store<T>(target + at, load<T>(source));
}

/**
 * Every rearrangement: transposing, slicing, padding, joining. Each run is four int32s, all in
 * bytes: source offset, source stride, target offset and length. It writes nothing else.
 */
export function copyRuns(
  elementBytes: i32,
  source: usize,
  sourceRowBytes: usize,
  runs: usize,
  runCount: i32,
  target: usize,
  targetRowBytes: usize,
  rows: i32,
): void {
  const end = runs + ((<usize>runCount) << 4);
  for (let row = 0; row < rows; row++, source += sourceRowBytes, target += targetRowBytes) {
    for (let run = runs; run < end; run += 16) {
      const from = source + load<u32>(run);
      const to = target + load<u32>(run, 8);
      if (elementBytes === 4) inline.always(copyRun<u32>(from, load<i32>(run, 4), to, load<u32>(run, 12)));
      else inline.always(copyRun<u16>(from, load<i32>(run, 4), to, load<u32>(run, 12)));
    }
  }
}

function transposeElements<T>(source: usize, target: usize, lines: i32, columns: i32): void {
  // The inner loop takes the longer side.
  const alongLines = lines > columns;
  const sourceStep = (alongLines ? columns : 1) * sizeof<T>();
  const targetStep = (alongLines ? 1 : lines) * sizeof<T>();
  for (let outer = min(lines, columns); outer > 0; outer--) {
    const end = source + max(lines, columns) * sourceStep;
    for (let from = source, to = target; from !== end; from += sourceStep, to += targetStep)
      store<T>(to, load<T>(from));
    source += (alongLines ? 1 : columns) * sizeof<T>();
    target += (alongLines ? lines : 1) * sizeof<T>();
  }
}

/** Transposes `count` matrices of `lines × columns`: the change between row-major and channels-last. */
export function transposeMatrices(
  elementBytes: i32,
  source: usize,
  target: usize,
  lines: i32,
  columns: i32,
  count: i32,
): void {
  const bytes = lines * columns * elementBytes;
  for (; count > 0; count--, source += bytes, target += bytes) {
    if (elementBytes === 4) transposeElements<u32>(source, target, lines, columns);
    else transposeElements<u16>(source, target, lines, columns);
  }
}
