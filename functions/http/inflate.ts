/** Deflate expands about 1,000 times at most, so this bounds what one step can produce. */
const STEP_BYTES = 2 << 10;
const NOTHING = new Uint8Array();

/**
 * Inflates only as far as it is read. workerd's `DecompressionStream` inflates all that is written to it,
 * so a small body could fill the isolate before its size was counted. Damage throws a plain `Error`.
 */
export async function* inflate(
  encoding: 'gzip' | 'deflate',
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array, void> {
  const { readable, writable } = new DecompressionStream(encoding);
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  // A fault fails both sides of the stream, and is thrown from the reading one.
  const quietly = (work: Promise<unknown>): Promise<undefined> =>
    work.then(
      () => undefined,
      () => undefined,
    );
  const read = (): ReturnType<typeof reader.read> => {
    const result = reader.read();
    void quietly(result);
    return result;
  };
  let next = read();
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += STEP_BYTES) {
        void quietly(writer.write(chunk.subarray(at, at + STEP_BYTES) as Uint8Array<ArrayBuffer>));
        for (; ; next = read()) {
          // An empty write ends before the read only when no output is waiting.
          const piece = await Promise.race([next, quietly(writer.write(NOTHING))]);
          if (!piece) break;
          if (piece.done) throw new Error('Bytes follow the end of the stream');
          yield piece.value;
        }
      }
    }
    void quietly(writer.close());
    for (let piece = await next; !piece.done; piece = await read()) yield piece.value;
  } finally {
    void quietly(reader.cancel());
  }
}
