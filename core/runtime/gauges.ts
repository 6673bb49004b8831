import { QUANTIZER } from '#kernels/inference';
import { BLOCK } from '../../wasm/product.ts';
import type { IntegerGrid } from '../grids/grid.ts';
import type { Assembler, ProgramStep, Slot } from './assembler.ts';
import { COST } from './cost.ts';
import { requantizer } from './values.ts';

/** What a value's distances are taken from, and what each is multiplied by for the weighted sum. */
export interface Gauge {
  readonly centre: Float32Array;
  readonly weights: Float32Array;
}

/** Where a measured value's centre is, and four floats of sums for each row. */
export interface GaugedValue {
  readonly centre: number;
  readonly sums: Slot;
}

/** Takes the certificate's sums of a value that stays float. `gauge` is in the value's layout. */
export function emitMeasure(assembler: Assembler, floats: Slot, gauge: Gauge): GaugedValue {
  const width = gauge.centre.length;
  const [centre, weights] = [gauge.centre, gauge.weights].map((table) => assembler.arena.upload(table));
  const sums = assembler.pin(assembler.slot(16));
  const { measure } = assembler.arena.kernels;
  assembler.emit({
    uses: [floats],
    cost: COST.run + width * COST.vector,
    bind: () => (rows) => measure(floats.address, width, rows, centre, weights, sums.address),
  });
  return { centre, sums };
}

/** For each block, what it adds to the two sums of distances when it is all zeros, and then two zeros. */
function idleSums({ centre, weights }: Gauge): Float32Array {
  const sums = new Float64Array(4 * Math.ceil(centre.length / BLOCK));
  for (let i = 0; i < centre.length; i++) {
    const at = 4 * Math.floor(i / BLOCK);
    sums[at] += centre[i] ** 2;
    sums[at + 1] += (centre[i] * weights[i]) ** 2;
  }
  return Float32Array.from(sums);
}

function quantizingStep({ arena, meter }: Assembler, quantizer: number): ProgramStep {
  const { quantizeAndMeasure } = arena.kernels;
  return (rows) => {
    meter[0] += COST.measuredBlock * quantizeAndMeasure(quantizer, rows);
  };
}

/** As `emitMeasure`, in the pass that rounds the value to `grid`. */
export function emitQuantizeAndMeasure(
  assembler: Assembler,
  floats: Slot,
  gauge: Gauge,
  grid: IntegerGrid,
): GaugedValue & { readonly codes: Slot } {
  const { arena } = assembler;
  const width = gauge.centre.length;
  const blockCount = Math.ceil(width / BLOCK);
  const [centre, weights, idle] = [gauge.centre, gauge.weights, idleSums(gauge)].map((table) =>
    arena.upload(table),
  );
  const sums = assembler.pin(assembler.slot(16));
  const blocks = assembler.scratch(4 * blockCount);
  const stepList = { slot: assembler.scratch(8 + 4 * BLOCK * blockCount), isRead: false };
  const codes = { ...assembler.slot(2 * width), stepList };
  const quantizer = arena.allocate(4 * QUANTIZER.length);
  const scanning = COST.run + blockCount * COST.scannedBlock;
  assembler.charge({ inBatch: scanning + width * COST.measure, alone: scanning + COST.call });
  assembler.emit({
    uses: [floats, codes, blocks, stepList.slot],
    bind() {
      const [toCodes, lower, upper] = requantizer(grid);
      arena.write(quantizer, QUANTIZER, {
        input: floats.address,
        output: codes.address,
        width,
        toCodes,
        lower,
        upper,
        scale: grid.scale,
        centre,
        weights,
        idle,
        blocks: blocks.address,
        list: stepList.isRead ? stepList.slot.address : 0,
        sums: sums.address,
      });
      return quantizingStep(assembler, quantizer);
    },
  });
  return { centre, sums, codes };
}
