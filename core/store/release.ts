/*
 * The engine collects a large buffer long after its last use, and until then it counts against the
 * isolate. So whoever knows that a buffer is finished with gives its memory back at once.
 */

/** Smaller buffers are left to the collector. */
const LEAST_BYTES = 2 ** 16;

/** Node 20 lacks `transfer`. */
type Transferable = { transfer?(length: number): ArrayBuffer };

/** For each loaded part, its arrays that may still be read. */
const unreleased = new WeakMap<ArrayBufferLike, Set<ArrayBufferView>>();

export function isWorthFreeing({ byteLength }: { readonly byteLength: number }): boolean {
  return byteLength >= LEAST_BYTES;
}

/** Empties the buffer under `array`, and so every view of it. Only the buffer's sole owner may call this. */
export function free(array: Pick<ArrayBufferView, 'buffer'>): void {
  if (isWorthFreeing(array.buffer)) freeAnySize(array);
}

/** As `free`, for small buffers that come by the thousand, such as a body's chunks. */
export function freeAnySize({ buffer }: Pick<ArrayBufferView, 'buffer'>): void {
  if (buffer.byteLength > 0) (buffer as Transferable).transfer?.(0);
}

/** The first `length` bytes of a buffer's sole owner, in a buffer of their own. The rest is freed. */
export function shortened(bytes: Uint8Array, length: number): Uint8Array {
  const buffer = (bytes.buffer as Transferable).transfer?.(length);
  return buffer ? new Uint8Array(buffer) : bytes.slice(0, length);
}

/** Whether a view covers its buffer. If not, the rest may be another's. */
export function isWhole(array: ArrayBufferView): boolean {
  return array.byteLength === array.buffer.byteLength;
}

export function freeIfWhole(array: ArrayBufferView): void {
  if (isWhole(array)) free(array);
}

/** Notes that these arrays are all there is in their buffer. */
export function shareBuffer(arrays: readonly ArrayBufferView[]): void {
  unreleased.set(arrays[0].buffer, new Set(arrays));
}

/** Says that an array of a loaded value will not be read again. Its part is freed with the last of its arrays. */
export function release(array: ArrayBufferView): void {
  const left = unreleased.get(array.buffer);
  if (left?.delete(array) && left.size === 0) free(array);
}
