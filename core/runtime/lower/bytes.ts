import type { ByteKernels } from '../../../wasm/byte-kernels.ts';
import { required } from '../../errors.ts';
import type { Assembler, ProgramStep } from '../assembler.ts';
import type { Pass } from './pass.ts';
import { emitGroups, tiledStep } from './product.ts';

/** With fewer output positions than a tile has, the 16-bit kernel gains more by skipping zeros. */
const FEWEST_OUTPUTS = 4;
/** Below these, narrowing the input or the layer's fixed costs outweigh the faster product. */
const LEAST_FAN_IN = 16;
const FEWEST_CHANNELS = 8;

/** Whether the processor has a byte kernel, and the pass fits it. */
export function suitsBytes({ arena }: Assembler, { layer, geometry, integer }: Pass): boolean {
  return (
    integer?.isOnly === true &&
    integer.grid.max - integer.grid.min < 256 &&
    integer.term.lowest >= -128 &&
    integer.term.highest < 128 &&
    geometry.outputs >= FEWEST_OUTPUTS &&
    layer.fanIn >= LEAST_FAN_IN &&
    layer.channels / layer.groups >= FEWEST_CHANNELS &&
    arena.byteKernels !== undefined
  );
}

function narrowingStep(
  { narrowCodes }: ByteKernels,
  codes: number,
  bytes: number,
  size: number,
  offset: number,
): ProgramStep {
  return (rows) => narrowCodes(codes, bytes, rows * size, offset);
}

export function emitBytes(assembler: Assembler, pass: Pass): void {
  const kernels = required(assembler.arena.byteKernels, 'byte kernels');
  const { grid } = required(pass.integer, 'integer weights');
  const offset = kernels.lowestInput + grid.zeroPoint - grid.min;
  const codes = pass.padded();
  const input = assembler.slot(codes.rowBytes / 2);
  assembler.emit({
    uses: [codes, input],
    bind: () => narrowingStep(kernels, codes.address, input.address, input.rowBytes, offset),
  });
  emitGroups(assembler, pass, {
    operand: Int8Array,
    input,
    offset,
    stepOf: (product, finish) => tiledStep(kernels.multiplyBytes, product, finish, pass.geometry.outputs),
  });
}
