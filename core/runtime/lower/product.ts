import { PRODUCT } from '#kernels/inference';
import type { Assembler, ProgramStep, Slot } from '../assembler.ts';
import { rowTable } from './geometry.ts';
import { loneStepCost } from './layer-cost.ts';
import { type Operand, packPanels, readsStepList, walkOf } from './pack.ts';
import { finisherOf, type Pass } from './pass.ts';

type ProductKernel = (product: number, finish: number, rows: number) => unknown;

/** A kernel with the padded input that it reads. */
export interface Multiplier {
  readonly operand: Operand;
  readonly input: Slot;
  /** What has been added to every input. */
  readonly offset?: number;
  stepOf(product: number, finish: number): ProgramStep;
}

/** Steps are made apart from the lowering, whose scope would keep the unpacked weights alive. */
export function tiledStep(
  kernel: ProductKernel,
  product: number,
  finish: number,
  outputs: number,
): ProgramStep {
  return (rows) => void kernel(product, finish, rows * outputs);
}

function meteredStep(
  kernel: (...call: Parameters<ProductKernel>) => number,
  product: number,
  finish: number,
  meter: Assembler['meter'],
  stepCost: number,
): ProgramStep {
  return (rows) => {
    meter[0] += stepCost * kernel(product, finish, rows);
  };
}

/** Any dense layer or convolution, on floats or 16-bit codes. */
export function emitProduct(assembler: Assembler, pass: Pass): void {
  const { multiplyFloats, multiplyCodes } = assembler.arena.kernels;
  const kernel = pass.integer ? multiplyCodes : multiplyFloats;
  const { outputs } = pass.geometry;
  emitGroups(assembler, pass, {
    operand: pass.integer ? Int16Array : Float32Array,
    input: pass.padded(),
    stepOf: (product, finish) =>
      outputs === 1
        ? meteredStep(kernel, product, finish, assembler.meter, loneStepCost(pass))
        : tiledStep(kernel, product, finish, outputs),
  });
}

/** One product for each group of channels. */
export function emitGroups(assembler: Assembler, pass: Pass, multiplier: Multiplier): void {
  const { arena, capacity } = assembler;
  const { layer, geometry, from } = pass;
  const { operand, input, offset } = multiplier;
  const elementBytes = operand.BYTES_PER_ELEMENT;
  const channels = layer.channels / layer.groups;
  const { joined, segmentCount, steps } = walkOf(pass, elementBytes);
  const rows = assembler.shared(['rows', geometry.key, capacity, elementBytes], () =>
    rowTable(geometry, capacity, elementBytes),
  );
  const segments = assembler.shared(['segments', geometry.key, joined, from, elementBytes], () =>
    new Int32Array(segmentCount).map(
      (_, segment) => (geometry.taps[segment * joined] * geometry.inputChannels + from) * elementBytes,
    ),
  );
  const listed = readsStepList(pass) ? input.stepList : undefined;
  if (listed) listed.isRead = true;
  const list = assembler.scratch(8 * segmentCount * steps);

  for (let group = 0; group < layer.groups; group++) {
    const first = group * channels;
    const weights = pass.once(`panels ${group} ${joined} ${elementBytes}`, () =>
      packPanels(arena, pass, first, channels, operand, offset),
    );
    const finisher = finisherOf(assembler, pass, first, channels);
    const product = arena.allocate(4 * PRODUCT.length);
    assembler.emit({
      uses: [input, list, ...(listed ? [listed.slot] : []), ...finisher.uses],
      bind() {
        const start = input.address + group * layer.weight.shape[1] * elementBytes;
        arena.write(product, PRODUCT, {
          input: start,
          rows,
          segments,
          segmentCount,
          steps,
          weights,
          list: list.address,
          listed: listed?.slot.address ?? 0,
        });
        return multiplier.stepOf(product, finisher.bind());
      },
    });
  }
}
