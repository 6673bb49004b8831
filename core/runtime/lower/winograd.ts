import { type Kernels, PRODUCT, WINOGRAD } from '#kernels/inference';
import type { Arena } from '../../../wasm/arena.ts';
import { PANEL, STRIP_PATCHES } from '../../../wasm/product.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { sameShape } from '../../tensor/tensor.ts';
import type { Assembler, ProgramStep } from '../assembler.ts';
import { largestCodeOf, MAX_SUM } from '../terms.ts';
import type { Geometry } from './geometry.ts';
import { finisherOf, type Pass } from './pass.ts';

const MAX_CODE = 2 ** 15 - 1;
/** Places in a transformed patch. */
const PLACES = 16;
/** With fewer, the transforms, or reading the larger weights, cost more than the products save. */
const FEWEST_CHANNELS = 16;
const FEWEST_PATCHES = 8;
/** Twice Lavin and Gray's G. */
const G = [2, 0, 0, 1, 1, 1, 1, -1, 1, 0, 0, 2];

/** Patches of 2×2 outputs in a row. */
export function patchesOf({ images, window }: Geometry): number {
  return window.output.reduce((count, extent) => count * Math.ceil(extent / 2), images);
}

/** Whether `wasm/assembly/winograd.ts` is exact for a pass, and pays. */
export function suitsWinograd({ layer, geometry, integer }: Pass): boolean {
  const { kernel, strides, dilations, output } = geometry.window;
  return (
    integer?.isOnly === true &&
    layer.groups === 1 &&
    sameShape(kernel, [3, 3]) &&
    [...strides, ...dilations].every((step) => step === 1) &&
    output.every((extent) => extent >= 4) &&
    patchesOf(geometry) >= FEWEST_PATCHES &&
    Math.min(geometry.inputChannels, layer.channels) >= FEWEST_CHANNELS &&
    // A transformed input sums four codes, a transformed weight nine, and the result is four times too large.
    4 * largestCodeOf(integer.grid) <= MAX_CODE &&
    9 * Math.max(integer.term.highest, -integer.term.lowest) <= MAX_CODE &&
    4 * integer.term.largestSum <= MAX_SUM
  );
}

function patchStep(
  { convolvePatches }: Kernels,
  winograd: number,
  product: number,
  finish: number,
  patches: number,
): ProgramStep {
  return (rows) => convolvePatches(winograd, product, finish, rows * patches);
}

export function emitWinograd(assembler: Assembler, pass: Pass): void {
  const { arena, capacity } = assembler;
  const { geometry, input } = pass;
  const steps = Math.ceil(geometry.inputChannels / 2);
  const placeBytes = roundUpTo(4 * steps, 16);
  // The spare line keeps the patches of a tile from falling into one set of the cache.
  const patchBytes = PLACES * placeBytes + 64;
  const patches = patchesOf(geometry);
  const weights = pass.once('winograd', () => packTransformed(arena, pass, steps));
  const rows = assembler.shared(['patches', patchBytes], () =>
    new Int32Array(STRIP_PATCHES).map((_, patch) => patch * patchBytes),
  );
  const zeros = assembler.zeros(placeBytes);
  const [windows, outputs] = [PLACES, 4].map((width) => arena.allocate(4 * width * capacity * patches));
  const [winograd, product] = [WINOGRAD, PRODUCT].map(({ length }) => arena.allocate(4 * length));
  const [transformed, products] = [patchBytes, PLACES * 4 * PANEL].map((bytes) =>
    assembler.scratch(STRIP_PATCHES * bytes),
  );
  const finisher = finisherOf(assembler, pass);
  assembler.emit({
    uses: [input, transformed, products, ...finisher.uses],
    bind() {
      const reads = arena.view(Int32Array, windows, PLACES * capacity * patches).fill(zeros);
      listPatches(
        geometry,
        capacity,
        input.address,
        reads,
        arena.view(Int32Array, outputs, 4 * capacity * patches),
      );
      arena.write(winograd, WINOGRAD, { windows, outputs, placeBytes, products: products.address });
      arena.write(product, PRODUCT, {
        input: transformed.address,
        rows,
        segments: zeros,
        segmentCount: 1,
        steps,
        weights,
        list: 0,
        listed: 0,
      });
      return patchStep(arena.kernels, winograd, product, finisher.bind(), patches);
    },
  });
}

/** Where an extent is odd, the last patch overlaps the one before it, and writes the same values again. */
function listPatches(
  geometry: Geometry,
  capacity: number,
  input: number,
  reads: Int32Array,
  writes: Int32Array,
): void {
  const { window, images, inputChannels } = geometry;
  const [[height, width], [lines, columns]] = [window.input, window.output];
  let patch = 0;
  for (let image = 0; image < capacity * images; image++) {
    for (let line = 0; line < lines; line += 2) {
      for (let column = 0; column < columns; column += 2, patch++) {
        const [top, left] = [Math.min(line, lines - 2), Math.min(column, columns - 2)];
        for (let place = 0; place < PLACES; place++) {
          const y = top + (place >> 2) - window.padsBefore[0];
          const x = left + (place & 3) - window.padsBefore[1];
          if (y < 0 || y >= height || x < 0 || x >= width) continue;
          reads[PLACES * patch + place] = input + 2 * inputChannels * ((image * height + y) * width + x);
        }
        for (let corner = 0; corner < 4; corner++) {
          writes[4 * patch + corner] = (image * lines + top + (corner >> 1)) * columns + left + (corner & 1);
        }
      }
    }
  }
}

/** `[panel, place, step, 8, 2]` of (2G) g (2G)ᵀ. */
function packTransformed(arena: Arena, { weights, layer, geometry }: Pass, steps: number): number {
  const placeLength = 2 * PANEL * steps;
  const length = Math.ceil(layer.channels / PANEL) * PLACES * placeLength;
  const address = arena.allocate(2 * length);
  const packed = arena.view(Int16Array, address, length);
  const half = new Int32Array(12);
  for (let channel = 0, at = 0; channel < layer.channels; channel++) {
    for (let input = 0; input < geometry.inputChannels; input++, at += 9) {
      for (let line = 0, i = 0; line < 12; line += 3) {
        for (let tap = at; tap < at + 3; tap++) {
          half[i++] =
            G[line] * weights[tap] + G[line + 1] * weights[tap + 3] + G[line + 2] * weights[tap + 6];
        }
      }
      let place =
        Math.floor(channel / PANEL) * PLACES * placeLength +
        2 * ((input >> 1) * PANEL + (channel % PANEL)) +
        (input & 1);
      for (let line = 0; line < 12; line += 3) {
        for (let g = 0; g < 12; g += 3, place += placeLength) {
          packed[place] = G[g] * half[line] + G[g + 1] * half[line + 1] + G[g + 2] * half[line + 2];
        }
      }
    }
  }
  return address;
}
