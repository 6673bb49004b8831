/* Turns a JPEG scan's bits into coefficients (ITU-T T.81, annexes F and G). */
import { noteFault, passRestart, readBits, readSigned, readSymbol, resumeBits, suspendBits } from './bits';
import { Scan, ScanPart } from './scan';

const BLOCK_BYTES = 128;

function placeOf(zigzag: usize, block: usize, index: i32): usize {
  return block + ((<usize>load<u8>(zigzag + index)) << 1);
}

function readDc(scan: Scan, part: ScanPart, block: usize): void {
  const table = part.dcTable;
  const length = inline.always(readSymbol(table));
  if (length > 15) noteFault();
  else if (length) part.predicted += inline.always(readSigned(length));
  store<i16>(block, part.predicted << scan.shift);
}

function readEmptyRun(power: i32): i32 {
  return (1 << power) + (power ? readBits(power) : 0);
}

function readAc(scan: Scan, table: usize, block: usize): void {
  if (scan.emptyRun) {
    scan.emptyRun--;
    return;
  }
  const last = scan.last;
  const shift = scan.shift;
  const zigzag = scan.zigzag;
  for (let index = max(scan.first, 1); index <= last; index++) {
    const symbol = inline.always(readSymbol(table));
    const zeros = symbol >> 4;
    if (!(symbol & 15) && zeros < 15) {
      if (scan.progressive) scan.emptyRun = readEmptyRun(zeros) - 1;
      return;
    }
    index += zeros;
    if (!(symbol & 15)) continue;
    if (index > last) noteFault();
    else
      store<i16>(
        inline.always(placeOf(zigzag, block, index)),
        inline.always(readSigned(symbol & 15)) << shift,
      );
  }
}

/** Passes `zeros` zero coefficients and stops at the next. Each other one on the way gets a further bit. */
function refineUpTo(scan: Scan, block: usize, index: i32, zeros: i32): i32 {
  const last = scan.last;
  const bit = 1 << scan.shift;
  const zigzag = scan.zigzag;
  for (; index <= last; index++) {
    const place = inline.always(placeOf(zigzag, block, index));
    const value = <i32>load<i16>(place);
    if (!value) {
      if (zeros-- === 0) break;
    } else if (inline.always(readBits(1)) && !(value & bit))
      store<i16>(place, value + (value > 0 ? bit : -bit));
  }
  return index;
}

function refineAc(scan: Scan, table: usize, block: usize): void {
  const bit = 1 << scan.shift;
  let index = scan.first;
  for (; !scan.emptyRun && index <= scan.last; index++) {
    const symbol = readSymbol(table);
    if (!(symbol & 15) && symbol >> 4 < 15) {
      scan.emptyRun = readEmptyRun(symbol >> 4);
      break;
    }
    const value = symbol & 15 ? (readBits(1) ? bit : -bit) : 0;
    index = refineUpTo(scan, block, index, symbol >> 4);
    if (!value) continue;
    if (index > scan.last) noteFault();
    else store<i16>(placeOf(scan.zigzag, block, index), value);
  }
  if (!scan.emptyRun) return;
  refineUpTo(scan, block, index, 64);
  scan.emptyRun--;
}

function readBlock(scan: Scan, part: ScanPart, block: usize): void {
  if (!scan.refines) {
    if (scan.first === 0) readDc(scan, part, block);
    if (scan.last > 0) readAc(scan, part.acTable, block);
  } else if (scan.first > 0) refineAc(scan, part.acTable, block);
  else store<i16>(block, load<i16>(block) | <i16>(readBits(1) << scan.shift));
}

/** Reads the scan's next `across` × `down` units into the blocks of its parts, which lie end to end. Returns whether the bits were sound. */
export function decodeBlocks(scan: Scan, parts: ScanPart, across: i32, down: i32): bool {
  resumeBits(scan);
  for (let y = 0; y < down; y++) {
    for (let x = 0; x < across; x++, scan.units++) {
      const restarts = scan.restartInterval && scan.units && scan.units % scan.restartInterval === 0;
      if (restarts) {
        passRestart(scan.units / scan.restartInterval - 1);
        scan.emptyRun = 0;
      }
      for (let index = 0; index < scan.partCount; index++) {
        const part = changetype<ScanPart>(changetype<usize>(parts) + index * offsetof<ScanPart>());
        if (restarts) part.predicted = 0;
        for (let row = y * part.down; row < (y + 1) * part.down; row++) {
          for (let column = x * part.across; column < (x + 1) * part.across; column++) {
            readBlock(
              scan,
              part,
              part.blocks + <usize>row * part.blockRowBytes + <usize>column * BLOCK_BYTES,
            );
          }
        }
      }
    }
  }
  return suspendBits(scan);
}
