/** A module of kernels, as `#kernels/NAME` exports it. `Arena.link` gives it a memory. */
export interface KernelModule<Kernels> {
  instantiate(memory: WebAssembly.Memory): Kernels;
}

/** The fields of a record that kernels read, in order. Each takes four bytes. */
export type RecordLayout<Fields> = readonly (readonly [name: keyof Fields, type: 'word' | 'float'])[];

/** For Workers, which cannot compile at run time. */
export function precompiled<Kernels>(module: WebAssembly.Module): KernelModule<Kernels> {
  return {
    instantiate: (memory) => new WebAssembly.Instance(module, { env: { memory } }).exports as Kernels,
  };
}

/** Compiles when it is first used. */
export function embedded<Kernels>(base64: string): KernelModule<Kernels> {
  let compiled: KernelModule<Kernels> | undefined;
  return {
    instantiate(memory) {
      compiled ??= precompiled(
        new WebAssembly.Module(Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))),
      );
      return compiled.instantiate(memory);
    },
  };
}
