import libwebp from '@jsquash/webp/codec/dec/webp_dec.js';
import { compileLibwebp } from '#kernels/libwebp';

interface Decoded {
  readonly width: number;
  readonly height: number;
  /** Red, green, blue and alpha, row by row. */
  readonly data: Uint8ClampedArray;
}

let compiled: WebAssembly.Module | undefined;

type Loader = (options: object) => Promise<{ decode(file: Uint8Array): Decoded | null }>;

/** Decodes a whole picture, or gives nothing if it is damaged. Each call has its own instance, whose memory goes with it. */
export async function decodeWithLibwebp(file: Uint8Array): Promise<Decoded | undefined> {
  const decoder = await (libwebp as unknown as Loader)({
    // Otherwise the package works out a URL for its WASM, which a Worker has none of.
    locateFile: (name: string) => name,
    instantiateWasm(imports: WebAssembly.Imports, done: (instance: WebAssembly.Instance) => void) {
      compiled ??= compileLibwebp();
      const instance = new WebAssembly.Instance(compiled, imports);
      done(instance);
      return instance.exports;
    },
  });
  return decoder.decode(file) ?? undefined;
}
