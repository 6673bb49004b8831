/** Longer graphemes are mapped character by character, as the Rust tokenizers do. */
const MAX_GRAPHEME_BYTES = 5;

/**
 * SentencePiece's normalizer. Its table is the size of a double-array trie over UTF-8, that trie, and
 * the replacements that its leaves point to, each ended by a zero.
 */
export function characterMapOf(base64: string): (text: string) => string {
  if (!base64) return (text) => text;
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length).map((_, i) => binary.charCodeAt(i));
  const trieBytes = new DataView(bytes.buffer).getUint32(0, true);
  const units = new Uint32Array(bytes.buffer, 4, trieBytes / 4);
  const replacements = bytes.subarray(4 + trieBytes);
  const [encoder, decoder] = [new TextEncoder(), new TextDecoder('utf-8', { ignoreBOM: true })];
  const graphemes = new Intl.Segmenter('en', { granularity: 'grapheme' });
  const offsetOf = (unit: number): number => (unit >>> 10) << ((unit & 0x200) >>> 6);

  /** What stands for the shortest start of `piece` that the table has. */
  function replacementOf(piece: string): string | undefined {
    const key = encoder.encode(piece);
    if (key.length > MAX_GRAPHEME_BYTES) return undefined;
    let node = offsetOf(units[0]);
    for (const byte of key) {
      const unit = units[node ^ byte];
      if (byte === 0 || (unit & 0x800000ff) !== byte) return undefined;
      node ^= byte ^ offsetOf(unit);
      if (!(unit & 0x100)) continue;
      const start = units[node] & 0x7fffffff;
      return decoder.decode(replacements.subarray(start, replacements.indexOf(0, start)));
    }
    return undefined;
  }

  const mapRun = (run: string): string =>
    Array.from(
      graphemes.segment(run),
      ({ segment }) =>
        replacementOf(segment) ?? Array.from(segment, (each) => replacementOf(each) ?? each).join(''),
    ).join('');
  const printable = String.fromCharCode(...Array.from({ length: 95 }, (_, i) => 32 + i));
  if (mapRun(printable) !== printable) return mapRun;
  // Segmenting is slow. Plain characters stay as they are, unless a mark that follows joins them.
  return (text) => text.replace(/[ -~]?[^ -~]+/g, mapRun);
}
