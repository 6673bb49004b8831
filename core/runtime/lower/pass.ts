import { FINISH } from '#kernels/inference';
import { PANEL, STRIP_CELLS } from '../../../wasm/product.ts';
import type { Layer } from '../../graph/layer.ts';
import type { IntegerGrid } from '../../grids/grid.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import type { NumericArray } from '../../tensor/tensor.ts';
import type { Assembler, Slot } from '../assembler.ts';
import type { Term } from '../terms.ts';
import { type Form, type Limits, requantizer } from '../values.ts';
import type { Geometry } from './geometry.ts';

/** One run of a kernel over all of a layer's channels. Most layers take one; integer ones take one for each term. */
export interface Pass {
  readonly layer: Layer;
  readonly geometry: Geometry;
  /** `[channels, fanIn]`, of which a group's input channels `from` to `to` count. */
  readonly weights: NumericArray;
  readonly from: number;
  readonly to: number;
  /** Absent for float weights. */
  readonly integer?: { readonly term: Term; readonly grid: IntegerGrid; readonly isOnly: boolean };
  /** Channels last. */
  readonly input: Slot;
  /** The same with its padding, made when first asked for. */
  padded(): Slot;
  readonly addsBias: boolean;
  readonly addend?: Slot;
  readonly output: Form;
  readonly limits: Limits;
  /** Makes a table of this pass's weights once for the arena, however many programs share it. */
  once<Table>(name: string, make: () => Table): Table;
}

export function elementBytesOf(pass: Pass): number {
  return pass.integer ? 2 : 4;
}

/** The last stage of a kernel, for `channels` of the pass's channels from `first` on. */
export interface Finisher {
  readonly uses: readonly Slot[];
  /** Fills in its `Finish`, and returns the address. */
  bind(): number;
}

export function finisherOf(
  assembler: Assembler,
  pass: Pass,
  first = 0,
  channels = pass.layer.channels,
): Finisher {
  const { arena } = assembler;
  const { layer, integer, addend, output, limits } = pass;
  const [scales, bias] = pass.once('finish', () => [
    integer ? arena.upload(Float32Array.from(integer.term.scales, (scale) => scale * integer.grid.scale)) : 0,
    pass.addsBias ? arena.upload(layer.bias) : assembler.zeros(4 * layer.channels),
  ]);
  const [toCodes, lower, upper] = output.grid ? requantizer(output.grid, limits) : [0, ...limits];
  const sums = assembler.scratch(4 * Math.max(PANEL * STRIP_CELLS, roundUpTo(channels, 4 * PANEL)));
  const address = arena.allocate(4 * FINISH.length);
  return {
    uses: [sums, output.slot, ...(addend ? [addend] : [])],
    bind() {
      arena.write(address, FINISH, {
        sums: sums.address,
        channels,
        scales: scales + 4 * first,
        bias: bias + 4 * first,
        addend: addend ? addend.address + 4 * first : 0,
        output: output.slot.address + (output.grid ? 2 : 4) * first,
        outputStride: layer.channels,
        toCodes,
        lower,
        upper,
      });
      return address;
    },
  };
}
