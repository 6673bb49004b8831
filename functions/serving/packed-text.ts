/* JSON text at half a byte for each character of a number. */
import { freeAnySize, shortened } from '../../core/store/release.ts';

const COMMON = '0123456789,.- ';
/** Stands for "0,", which is most of a sparse row. */
const ZERO_COMMA = 14;
/** The next two nibbles are a byte of UTF-8. */
const ESCAPE = 15;
const BYTE_OF_NIBBLE = Uint8Array.from(COMMON, (character) => character.charCodeAt(0));
const NIBBLE_OF_BYTE = Uint8Array.from({ length: 256 }, (_, byte) => BYTE_OF_NIBBLE.indexOf(byte) & ESCAPE);
const [ZERO, COMMA] = [BYTE_OF_NIBBLE[0], BYTE_OF_NIBBLE[10]];

/** Gives nothing if the text would not shrink. */
export function packNibbles(text: Uint8Array): Uint8Array | undefined {
  const packed = new Uint8Array(text.length);
  let count = 0;
  const put = (nibble: number): void => {
    packed[count >> 1] |= nibble << (4 * (count++ & 1));
  };
  for (let at = 0; at < text.length; at++) {
    const byte = text[at];
    if (byte === ZERO && text[at + 1] === COMMA) {
      put(ZERO_COMMA);
      at++;
      continue;
    }
    put(NIBBLE_OF_BYTE[byte]);
    if (NIBBLE_OF_BYTE[byte] !== ESCAPE) continue;
    put(byte & 15);
    put(byte >> 4);
  }
  return count < 2 * text.length - 1 ? shortened(packed, (count + 1) >> 1) : void freeAnySize(packed);
}

export function unpackNibbles(packed: Uint8Array, length: number): Uint8Array {
  const text = new Uint8Array(length);
  let count = 0;
  const take = (): number => (packed[count >> 1] >> (4 * (count++ & 1))) & 15;
  for (let at = 0; at < length; at++) {
    const nibble = take();
    if (nibble < ZERO_COMMA) text[at] = BYTE_OF_NIBBLE[nibble];
    else if (nibble === ESCAPE) text[at] = take() | (take() << 4);
    else {
      text[at++] = ZERO;
      text[at] = COMMA;
    }
  }
  return text;
}
