import { SurequantError } from '../../core/errors.ts';
import { concatBytes } from '../../core/store/bytes.ts';
import { freeAnySize, isWhole } from '../../core/store/release.ts';
import { chunkReaderOf } from './chunk-reader.ts';
import { inflate } from './inflate.ts';

const MIB = 2 ** 20;
const SILENCE_MS = 30_000;

function tooLarge(limit: number): SurequantError {
  const size = limit >= MIB ? `${limit / MIB} MB` : `${limit / 1024} KB`;
  return new SurequantError(
    'too_large',
    `The body is larger than the ${size} that this route takes; send less at once.`,
  );
}

/** Also what a client that hangs up causes, which is no fault of ours. */
function cutShort(cause: unknown): SurequantError {
  if (cause instanceof SurequantError) return cause;
  const error = 'The body is cut short or does not match its Content-Encoding; send it again.';
  return new SurequantError('invalid_request', error, { cause });
}

async function* arriving({ body }: Request): AsyncGenerator<Uint8Array, void> {
  const reader = body && chunkReaderOf(body);
  let waitingSince: number | undefined;
  let stalled = false;
  // A client that falls silent would otherwise keep the memory that its request was given.
  const watch = setInterval(() => {
    stalled = Date.now() - (waitingSince ?? Infinity) >= SILENCE_MS;
    if (stalled) reader?.cancel().catch(() => {});
  }, SILENCE_MS / 4);
  try {
    while (reader) {
      waitingSince = Date.now();
      const value = await reader.read();
      waitingSince = undefined;
      if (stalled) {
        const error = `Nothing of the body came for ${SILENCE_MS / 1000} seconds; send it again.`;
        throw new SurequantError('invalid_request', error);
      }
      if (!value) return;
      if (value.length > 0) yield value;
    }
  } finally {
    clearInterval(watch);
    reader?.releaseLock();
  }
}

function decompressed(request: Request): AsyncIterable<Uint8Array> {
  const encoding = request.headers.get('Content-Encoding')?.toLowerCase() ?? 'identity';
  if (encoding === 'identity' || !request.body) return arriving(request);
  if (encoding === 'gzip' || encoding === 'deflate') return inflate(encoding, arriving(request));
  throw new SurequantError(
    'invalid_request',
    'The Content-Encoding is not supported; use gzip, deflate or none.',
  );
}

/** The body's length once unpacked, if the headers tell it. The runtime holds a body to that. */
export function declaredLength({ headers }: Request): number | undefined {
  const length = headers.get('Content-Length');
  return length === null || headers.has('Content-Encoding') ? undefined : Number(length);
}

/** The body, unpacked, as it arrives. It is counted as it is read, whatever length was declared. */
export async function* chunksOf(request: Request, limit: number): AsyncGenerator<Uint8Array, void> {
  if (Number(request.headers.get('Content-Length')) > limit) throw tooLarge(limit);
  let size = 0;
  try {
    for await (const chunk of decompressed(request)) {
      size += chunk.length;
      if (size > limit) throw tooLarge(limit);
      yield chunk;
    }
  } catch (cause) {
    throw cutShort(cause);
  }
}

export async function readBody(request: Request, limit: number): Promise<Uint8Array> {
  // The runtime reads a body in one piece much faster.
  if ((declaredLength(request) ?? Infinity) <= limit) {
    try {
      return new Uint8Array(await request.arrayBuffer());
    } catch (cause) {
      throw cutShort(cause);
    }
  }
  const chunks: Uint8Array[] = [];
  for await (const chunk of chunksOf(request, limit)) chunks.push(chunk);
  return concatBytes(chunks);
}

/** A client that is still sending may see a reset connection in place of the refusal, unless its body is read. */
export async function discardBody({ body }: Request, limit: number): Promise<void> {
  if (!body || body.locked) return;
  const reader = chunkReaderOf(body);
  for (let size = 0; size <= limit; ) {
    const value = await reader.read().catch(() => undefined);
    if (!value) break;
    size += value.length;
    if (isWhole(value)) freeAnySize(value);
  }
  reader.releaseLock();
}

const decoder = new TextDecoder();

export function parseJson(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(decoder.decode(bytes));
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : '';
    throw new SurequantError(
      'invalid_request',
      `The body is not valid JSON (${reason}); correct it and send it again.`,
    );
  }
}
