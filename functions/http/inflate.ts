import { Inflater } from '../../core/store/inflater.ts';
import { freeAnySize, isWhole, shortened } from '../../core/store/release.ts';
import { chunkBytesAfter } from './chunk-reader.ts';

const damaged = (): Error =>
  new Error('The compressed data is damaged or cut short, or bytes follow its end');

/** Inflates only as far as it is read. Damage throws a plain `Error`. */
export async function* inflate(
  encoding: 'gzip' | 'deflate',
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array, void> {
  const inflater = new Inflater(encoding, damaged);
  let [output, filled, given] = [new Uint8Array(chunkBytesAfter(0)), 0, 0];
  for await (const chunk of chunks) {
    inflater.feed(chunk);
    for (filled = inflater.fill(output, filled); filled === output.length; filled = inflater.fill(output)) {
      given += filled;
      yield output;
      output = new Uint8Array(chunkBytesAfter(given));
    }
    if (inflater.unread > 0) throw damaged();
    if (isWhole(chunk)) freeAnySize(chunk);
  }
  if (!inflater.ended) throw damaged();
  if (filled > 0) yield shortened(output, filled);
}
