import type { PictureWorkspace } from '../../wasm/picture-workspace.ts';
import { Inflater } from '../store/inflater.ts';
import { crc32 } from './crc32.ts';
import { type Metadata, orientationIn } from './orientation.ts';
import {
  checkSize,
  cutShort,
  damagedPicture,
  type Picture,
  type RowSink,
  type Size,
  tagAt,
  viewOf,
} from './picture.ts';

const SIGNATURE_BYTES = 8;
const INDEXED = 3;
/** By colour type: the samples in a pixel, and the depths that they may have. */
const KINDS: Readonly<Record<number, { samples: number; depths: readonly number[] } | undefined>> = {
  0: { samples: 1, depths: [1, 2, 4, 8, 16] },
  2: { samples: 3, depths: [8, 16] },
  [INDEXED]: { samples: 1, depths: [1, 2, 4, 8] },
  4: { samples: 2, depths: [8, 16] },
  6: { samples: 4, depths: [8, 16] },
};

/** The pixels of one pass: the first of them, and the steps to the others. */
type Pass = readonly [x: number, y: number, stepX: number, stepY: number];
const WHOLE: readonly Pass[] = [[0, 0, 1, 1]];
const ADAM7: readonly Pass[] = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
];
const PASSED_BYTES = 1 << 15;

interface Header extends Size {
  readonly depth: number;
  readonly samples: number;
  readonly indexed: boolean;
  readonly passes: readonly Pass[];
}

interface Chunk {
  readonly type: string;
  readonly data: Uint8Array;
  isIntact(): boolean;
}

/** Up to the last whole chunk. A picture that is cut short fails when its rows run out. */
function* chunksOf(file: Uint8Array): Generator<Chunk> {
  const view = viewOf(file);
  for (let at = SIGNATURE_BYTES; at + 12 <= file.length; ) {
    const [type, end] = [tagAt(file, at + 4, 4), at + 8 + view.getUint32(at)];
    if (type === 'IEND' || end + 4 > file.length) return;
    const summed = file.subarray(at + 4, end);
    yield { type, data: summed.subarray(4), isIntact: () => crc32(summed) === view.getUint32(end) };
    at = end + 4;
  }
}

function readHeader(data: Uint8Array): Header {
  const [depth, colourType, , , interlaced] = data.subarray(8);
  const kind = KINDS[colourType];
  if (data.length !== 13 || !kind?.depths.includes(depth)) throw damagedPicture('its header is not valid');
  const size = { width: viewOf(data).getUint32(0), height: viewOf(data).getUint32(4) };
  checkSize(size);
  const passes = interlaced ? ADAM7 : WHOLE;
  return { ...size, depth, samples: kind.samples, indexed: colourType === INDEXED, passes };
}

/** Grey goes through a palette too, which stretches its few levels over a byte. */
function paletteOf({ indexed, samples, depth }: Header, colours?: Uint8Array): Uint8Array | undefined {
  if (samples > 2) return undefined;
  if (indexed && !colours) throw damagedPicture('its palette is missing');
  const level = 255 / (2 ** Math.min(depth, 8) - 1);
  return new Uint8Array(4 * 256).map((_, at) =>
    indexed && colours ? (colours[3 * (at >> 2) + (at & 3)] ?? 0) : level * (at >> 2),
  );
}

export function openPng(file: Uint8Array): Picture {
  const metadata: Metadata = {};
  let found: Header | undefined;
  let colours: Uint8Array | undefined;
  for (const { type, data, isIntact } of chunksOf(file)) {
    if (['IHDR', 'PLTE', 'IDAT'].includes(type) && !isIntact()) throw damagedPicture('a checksum is wrong');
    if (type === 'IHDR') found ??= readHeader(data);
    if (type === 'PLTE') colours = data;
    if (type === 'eXIf') metadata.exif = data;
    if (type === 'iTXt' && tagAt(data, 0, 17) === 'XML:com.adobe.xmp') metadata.xmp = data;
  }
  const header = found;
  if (!header) throw cutShort();
  const palette = paletteOf(header, colours);
  return {
    width: header.width,
    height: header.height,
    orientation: orientationIn(metadata),
    decode: (workspace, sink) => decodePng(file, header, palette, workspace, sink),
  };
}

/** The deflate stream, without the two bytes that zlib puts before it. The chunks' own checksums guard it. */
function* compressedPieces(file: Uint8Array): Generator<Uint8Array, void> {
  let header = 2;
  for (const { type, data } of chunksOf(file)) {
    if (type !== 'IDAT') continue;
    yield data.subarray(header);
    header = Math.max(0, header - data.length);
  }
}

/** Returns a function that fills its target with the next bytes of the rows. */
function readerOf(file: Uint8Array): (target: Uint8Array) => void {
  const pieces = compressedPieces(file);
  const inflater = new Inflater('raw', () => damagedPicture('its compressed data does not decode'));
  return (target) => {
    for (let filled = inflater.fill(target); filled < target.length; filled = inflater.fill(target, filled)) {
      const next = pieces.next();
      if (next.done || inflater.ended) throw cutShort();
      inflater.feed(next.value);
    }
  };
}

/** Each pass of an interlaced picture inflates the data for itself, so that whole rows come out in order. */
function decodePng(
  file: Uint8Array,
  { width, height, depth, samples, passes }: Header,
  palette: Uint8Array | undefined,
  workspace: PictureWorkspace,
  sink: RowSink,
): void {
  const { unfilterRow, expandPixels } = workspace.kernels;
  const paletteAddress = palette ? workspace.upload(palette) : 0;
  const pixels = workspace.allocate(4 * width);
  const filter = new Uint8Array(1);
  let earlierBytes = 0;

  const rowReaders = passes.flatMap(([left, top, stepX, stepY]) => {
    const [count, rows] = [Math.ceil((width - left) / stepX), Math.ceil((height - top) / stepY)];
    if (count < 1 || rows < 1) return [];
    const rowBytes = Math.ceil((count * samples * depth) / 8);
    const read = readerOf(file);
    const passed = new Uint8Array(Math.min(earlierBytes, PASSED_BYTES));
    for (let rest = earlierBytes; rest > 0; rest -= passed.length) read(passed.subarray(0, rest));
    earlierBytes += rows * (1 + rowBytes);
    let [row, previous] = [workspace.allocate(rowBytes), workspace.allocate(rowBytes)];
    return (y: number): void => {
      if (y % stepY !== top) return;
      [row, previous] = [previous, row];
      read(filter);
      if (filter[0] > 4) throw damagedPicture('a row has an unknown filter');
      read(workspace.bytes(row, rowBytes));
      unfilterRow(filter[0], row, previous, rowBytes, Math.ceil((samples * depth) / 8));
      expandPixels(row, count, depth, samples, paletteAddress, pixels + 4 * left, 4 * stepX);
    };
  });

  for (let y = 0; y < height; y++) {
    for (const readRow of rowReaders) readRow(y);
    sink.take(y, pixels);
  }
}
