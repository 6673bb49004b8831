function paeth(left: i32, above: i32, corner: i32): i32 {
  const fromLeft = abs(above - corner);
  const fromAbove = abs(left - corner);
  const fromCorner = abs(left + above - 2 * corner);
  return select(left, select(above, corner, fromAbove <= fromCorner), fromLeft <= min(fromAbove, fromCorner));
}

/** Undoes a row's filter in place. Both rows follow at least `pixelBytes` zeros. */
export function unfilterRow(filter: i32, row: usize, previous: usize, bytes: usize, pixelBytes: usize): void {
  if (filter === 0) return;
  for (let at: usize = 0; at < bytes; at++) {
    const left = <i32>load<u8>(row + at - pixelBytes);
    const above = <i32>load<u8>(previous + at);
    let predicted = filter === 1 ? left : above;
    if (filter === 3) predicted = (left + above) >> 1;
    if (filter === 4) predicted = inline.always(paeth(left, above, load<u8>(previous + at - pixelBytes)));
    store<u8>(row + at, <i32>load<u8>(row + at) + predicted);
  }
}

/**
 * Writes a row's pixels, one every `stride` bytes, without their alpha. With a `palette` of 256
 * pixels, the first sample is an index; without, the first three are colours.
 */
export function expandPixels(
  row: usize,
  count: i32,
  depth: i32,
  samples: i32,
  palette: usize,
  target: usize,
  stride: usize,
): void {
  const sampleBytes = <usize>depth >> 3;
  for (let pixel = 0, bit = 0; pixel < count; pixel++, bit += depth * samples, target += stride) {
    const at = row + (bit >> 3);
    let value = <u32>load<u8>(at);
    if (!palette)
      value |= ((<u32>load<u8>(at + sampleBytes)) << 8) | ((<u32>load<u8>(at + 2 * sampleBytes)) << 16);
    else {
      if (depth < 8) value = (value >> (8 - depth - (bit & 7))) & ((1 << depth) - 1);
      // Pillow clips plain 16-bit grey, where it takes the high byte of every other kind.
      if (depth === 16 && samples === 1) value = value ? 255 : <u32>load<u8>(at, 1);
      value = load<u32>(palette + 4 * value);
    }
    store<u32>(target, value);
  }
}
