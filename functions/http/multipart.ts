import { SurequantError } from '../../core/errors.ts';
import { concatBytes } from '../../core/store/bytes.ts';
import { freeAnySize, freeIfWhole } from '../../core/store/release.ts';

export interface Part {
  readonly name: string;
  /** Must be read to its end before the next part is asked for. Each piece is emptied once the next is. */
  readonly content: AsyncIterable<Uint8Array>;
}

const MAX_HEADER_BYTES = 16 << 10;
const encoder = new TextEncoder();
const LINE_END = encoder.encode('\r\n');
const HEADERS_END = encoder.encode('\r\n\r\n');

function malformed(fault: string): SurequantError {
  return new SurequantError(
    'invalid_request',
    `The body ${fault}; send the files as multipart/form-data, as curl -F does.`,
  );
}

function indexOf(bytes: Uint8Array, needle: Uint8Array): number {
  for (let at = bytes.indexOf(needle[0]); at >= 0; at = bytes.indexOf(needle[0], at + 1)) {
    if (needle.every((byte, offset) => bytes[at + offset] === byte)) return at;
  }
  return -1;
}

function parameterOf(header: string, name: string): string | undefined {
  for (const [, key, quoted, bare] of header.matchAll(/;\s*([\w*-]+)=(?:"([^"]*)"|([^;\s]*))/g)) {
    if (key.toLowerCase() === name) return quoted ?? bare;
  }
  return undefined;
}

/** Streams the parts of a form. `Request.formData` would hold the whole upload in memory. */
export async function* partsOf(
  contentType: string,
  chunks: AsyncIterator<Uint8Array, void>,
): AsyncGenerator<Part> {
  const boundary = /^multipart\/form-data/i.test(contentType) && parameterOf(contentType, 'boundary');
  if (!boundary) throw malformed('is not a form');
  const delimiter = encoder.encode(`\r\n--${boundary}`);
  // With this, the first delimiter looks like the others.
  let buffered: Uint8Array = LINE_END.slice();

  const readMore = async (): Promise<void> => {
    const { done, value } = await chunks.next();
    if (done) throw malformed('ends before its last boundary');
    const spent = buffered;
    buffered = concatBytes([spent, value]);
    freeAnySize(spent);
    freeIfWhole(value);
  };
  async function* until(needle: Uint8Array): AsyncGenerator<Uint8Array> {
    for (;;) {
      const found = indexOf(buffered, needle);
      // Without a match, the tail may still be the start of one.
      const content = buffered.subarray(
        0,
        found >= 0 ? found : Math.max(0, buffered.length - needle.length + 1),
      );
      buffered = buffered.subarray(content.length + (found >= 0 ? needle.length : 0));
      yield content;
      if (found >= 0) return;
      await readMore();
    }
  }
  const textUntil = async (needle: Uint8Array): Promise<string> => {
    let bytes = new Uint8Array();
    for await (const piece of until(needle)) {
      bytes = concatBytes([bytes, piece]);
      if (bytes.length > MAX_HEADER_BYTES) throw malformed('has overlong part headers');
    }
    return new TextDecoder().decode(bytes);
  };

  await textUntil(delimiter);
  for (;;) {
    while (buffered.length < 2) await readMore();
    if (String.fromCharCode(buffered[0], buffered[1]) === '--') return;
    const disposition = /^content-disposition:.*/im.exec(await textUntil(HEADERS_END));
    const name = parameterOf(disposition?.[0] ?? '', 'name');
    if (!name) throw malformed('has a part without a name');
    yield { name, content: until(delimiter) };
  }
}
