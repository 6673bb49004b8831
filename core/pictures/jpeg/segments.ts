import { checkLimit } from '../../limits.ts';
import type { Metadata } from '../orientation.ts';
import {
  checkSize,
  cutShort,
  damagedPicture,
  PICTURE_LIMITS,
  type PixelRange,
  type Size,
  tagAt,
  unreadKind,
  viewOf,
} from '../picture.ts';
import { type HuffmanTable, huffmanTablesIn, standardTable } from './huffman.ts';

export interface Component {
  readonly id: number;
  /** Its blocks in one unit of the picture. */
  readonly across: number;
  readonly down: number;
  readonly stepsSlot: number;
  /** The quantization table in force at its first scan, in rows. */
  steps?: Int16Array;
}

export interface Frame extends Size {
  readonly progressive: boolean;
  readonly components: readonly Component[];
}

export interface Scan {
  /** Where its bits lie in the file. */
  readonly data: PixelRange;
  readonly parts: readonly { component: number; dc?: HuffmanTable; ac?: HuffmanTable }[];
  /** The band of coefficients, in zigzag order. */
  readonly first: number;
  readonly last: number;
  /** Whether it adds a bit to coefficients that an earlier scan began. */
  readonly refines: boolean;
  readonly shift: number;
  readonly restartInterval: number;
}

/** All that a JPEG says outside its compressed bits. */
export interface JpegOutline extends Frame {
  readonly scans: readonly Scan[];
  /** Whether the first three components are luma and chroma. */
  readonly luminance: boolean;
  readonly metadata: Metadata;
}

const MARKER = {
  baseline: 0xc0,
  extended: 0xc1,
  progressive: 0xc2,
  huffman: 0xc4,
  end: 0xd9,
  scan: 0xda,
  steps: 0xdb,
  restartInterval: 0xdd,
  jfif: 0xe0,
  metadata: 0xe1,
  adobe: 0xee,
} as const;

/** Where the next marker starts, restarts aside, or else the end of the file. */
function nextMarker(file: Uint8Array, from: number): number {
  for (let at = file.indexOf(255, from); at >= 0; at = file.indexOf(255, at + 1)) {
    const code = file[at + 1];
    if (code > 1 && code < 255 && (code < 0xd0 || code > 0xd8)) return at;
  }
  return file.length;
}

function readFrame(segment: Uint8Array, progressive: boolean): Frame {
  const count = segment[5];
  if (segment.length < 6 || segment.length < 6 + 3 * count) throw cutShort();
  if (segment[0] !== 8) throw unreadKind(`a ${segment[0]}-bit JPEG`);
  if (![1, 3, 4].includes(count)) throw unreadKind(`a JPEG of ${count} channels`);
  const size = { height: viewOf(segment).getUint16(1), width: viewOf(segment).getUint16(3) };
  checkSize(size);
  const components = Array.from({ length: count }, (_, index): Component => {
    const [id, sampling, stepsSlot] = segment.subarray(6 + 3 * index);
    // A lone component has nothing to be sampled against.
    return { id, stepsSlot, across: count > 1 ? sampling >> 4 : 1, down: count > 1 ? sampling & 15 : 1 };
  });
  for (const factors of [components.map(({ across }) => across), components.map(({ down }) => down)]) {
    if (factors.some((factor) => factor < 1 || factor > 4 || Math.max(...factors) % factor !== 0)) {
      throw damagedPicture('its channels are sampled at rates that do not fit together');
    }
  }
  return { ...size, progressive, components };
}

/** The places of a block, in rows, as a file lists them: up the even diagonals and down the odd ones. */
export function zigzagOrder(): Uint8Array {
  const order = new Uint8Array(64);
  for (let diagonal = 0, index = 0; diagonal < 15; diagonal++) {
    for (let along = Math.max(0, diagonal - 7); along <= Math.min(diagonal, 7); along++) {
      const row = diagonal % 2 ? along : diagonal - along;
      order[index++] = 8 * row + diagonal - row;
    }
  }
  return order;
}

function* stepTablesIn(segment: Uint8Array): Generator<[slot: number, steps: Int16Array]> {
  for (let at = 0; at < segment.length; ) {
    const [wide, slot] = [segment[at] > 15, segment[at++] & 15];
    if (at + (wide ? 128 : 64) > segment.length) throw cutShort();
    const steps = new Int16Array(64);
    for (const place of zigzagOrder())
      steps[place] = wide ? (segment[at++] << 8) | segment[at++] : segment[at++];
    yield [slot, steps];
  }
}

/** What earlier segments have defined. */
interface Definitions {
  readonly huffman: Map<number, HuffmanTable>;
  readonly steps: Map<number, Int16Array>;
  restartInterval: number;
}

function readScan(segment: Uint8Array, data: PixelRange, frame: Frame, defined: Definitions): Scan {
  const count = segment[0];
  if (!(count >= 1 && count <= 4) || segment.length < 4 + 2 * count)
    throw damagedPicture('a scan has no header');
  const [first, last, bits] = frame.progressive ? segment.subarray(1 + 2 * count) : [0, 63, 0];
  const [refines, shift] = [bits > 15, bits & 15];
  const isBand = first === 0 ? last === 0 : first <= last && last < 64 && count === 1;
  if (frame.progressive && (!isBand || shift > 13))
    throw damagedPicture('a scan names impossible coefficients');

  const tableAt = (slot: number): HuffmanTable => {
    const table = defined.huffman.get(slot) ?? standardTable(slot);
    if (!table) throw damagedPicture('a Huffman table is missing');
    return table;
  };
  // Some writers give several components the same number, and mean them in order.
  const unused = new Set(frame.components);
  const parts = Array.from({ length: count }, (_, index) => {
    const [id, tables] = segment.subarray(1 + 2 * index);
    const component = [...unused].find((each) => each.id === id);
    if (!component) throw damagedPicture('a scan names a channel that it does not have');
    unused.delete(component);
    component.steps ??= defined.steps.get(component.stepsSlot);
    return {
      component: frame.components.indexOf(component),
      dc: first === 0 && !refines ? tableAt(tables >> 4) : undefined,
      ac: last > 0 ? tableAt(0x10 | (tables & 15)) : undefined,
    };
  });
  return { data, parts, first, last, refines, shift, restartInterval: defined.restartInterval };
}

/** JPEG itself names no colour space. These are the conventions, in libjpeg's order. */
function isLuminance({ components }: Frame, jfif: boolean, adobeTransform?: number): boolean {
  if (components.length === 1) return false;
  if (components.length === 4) return Boolean(adobeTransform);
  if (jfif) return true;
  if (adobeTransform !== undefined) return adobeTransform !== 0;
  return String.fromCharCode(...components.map(({ id }) => id)) !== 'RGB';
}

/** Reads up to the end of the first picture; phones append further ones, and videos. */
export function outlineJpeg(file: Uint8Array): JpegOutline {
  const defined: Definitions = { huffman: new Map(), steps: new Map(), restartInterval: 0 };
  const metadata: Metadata = {};
  const scans: Scan[] = [];
  let frame: Frame | undefined;
  let adobeTransform: number | undefined;
  let jfif = false;

  let at = nextMarker(file, 2);
  while (at < file.length && file[at + 1] !== MARKER.end) {
    const code = file[at + 1];
    const end = at + 2 + Math.max(2, (file[at + 2] << 8) | file[at + 3]);
    if (end > file.length) throw cutShort();
    const segment = file.subarray(at + 4, end);
    at = nextMarker(file, end);
    if (code === MARKER.scan) {
      if (!frame) throw damagedPicture('it has no frame header');
      checkLimit(scans.length + 1, PICTURE_LIMITS.jpegScans, 'The JPEG has too many scans', 'Save it anew.');
      scans.push(readScan(segment, { start: end, end: at }, frame, defined));
    } else if (code === MARKER.baseline || code === MARKER.extended || code === MARKER.progressive) {
      if (frame) throw damagedPicture('it has two frame headers');
      frame = readFrame(segment, code === MARKER.progressive);
    } else if (code === MARKER.huffman) {
      for (const [slot, table] of huffmanTablesIn(segment)) defined.huffman.set(slot, table);
    } else if (code >> 4 === 0xc) {
      throw unreadKind(code > 0xc8 ? 'an arithmetic-coded JPEG' : 'a lossless or hierarchical JPEG');
    } else if (code === MARKER.steps) {
      for (const [slot, steps] of stepTablesIn(segment)) defined.steps.set(slot, steps);
    } else if (code === MARKER.restartInterval) defined.restartInterval = (segment[0] << 8) | segment[1];
    else if (code === MARKER.jfif) jfif ||= tagAt(segment, 0, 5) === 'JFIF\0';
    else if (code === MARKER.adobe && tagAt(segment, 0, 5) === 'Adobe') adobeTransform = segment[11];
    else if (code === MARKER.metadata) {
      if (tagAt(segment, 0, 6) === 'Exif\0\0') metadata.exif ??= segment;
      if (tagAt(segment, 0, 28) === 'http://ns.adobe.com/xap/1.0/') metadata.xmp ??= segment;
    }
  }
  // Without its end marker, nothing shows that a progressive picture has all of its scans.
  if (!frame || scans.length === 0 || (frame.progressive && at >= file.length)) throw cutShort();
  if (frame.components.some(({ steps }) => !steps)) throw damagedPicture('a channel has no data');
  return { ...frame, scans, metadata, luminance: isLuminance(frame, jfif, adobeTransform) };
}
