import type { Kernels } from '#kernels/bytes';
import type { KernelModule } from './module.ts';

export interface ByteKernels extends Kernels {
  /** 0 where the processor reads inputs as unsigned bytes, and −128 where it reads them as signed. */
  readonly lowestInput: number;
}

interface Linker {
  link(module: KernelModule<Kernels>): Kernels;
}

/** Null where the relaxed dot product is missing, or is not exact on all bytes. */
const lowestInputs = new WeakMap<KernelModule<Kernels>, number | null>();

/** The two products tell the exact readings from each other, and from those that saturate or wrap at 16 bits. */
function probe(module: KernelModule<Kernels>, memory: Linker): number | null {
  try {
    const { dotOf } = memory.link(module);
    const isExact = (inputs: number[]): boolean =>
      inputs.every((input) => dotOf(-128, input) === -512 * input);
    return isExact([128, 255]) ? 0 : isExact([-128, -1]) ? -128 : null;
  } catch (error) {
    if (error instanceof WebAssembly.CompileError) return null;
    throw error;
  }
}

/** The byte kernels, if this processor has an exact byte dot product. Without one they are no faster than the others. */
export function linkByteKernels(module: KernelModule<Kernels>, memory: Linker): ByteKernels | undefined {
  if (!lowestInputs.has(module)) lowestInputs.set(module, probe(module, memory));
  const lowestInput = lowestInputs.get(module);
  return typeof lowestInput === 'number' ? { ...memory.link(module), lowestInput } : undefined;
}
