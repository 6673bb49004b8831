import libwebp from '@jsquash/webp/codec/dec/webp_dec.js';
import { compileLibwebp } from '#kernels/libwebp';

interface Decoded {
  readonly width: number;
  readonly height: number;
  /** Red, green, blue and alpha, row by row. */
  readonly data: Uint8ClampedArray;
}

interface Decoder {
  decode(file: Uint8Array): Decoded | null;
}

let compiled: WebAssembly.Module | undefined;
/** An instance's memory is large and never shrinks, so it is used again only until the collector takes it. */
let idle: WeakRef<Decoder> | undefined;

function newDecoder(): Promise<Decoder> {
  return (libwebp as unknown as (options: object) => Promise<Decoder>)({
    // Otherwise the package works out a URL for its WASM, which a Worker has none of.
    locateFile: (name: string) => name,
    instantiateWasm(imports: WebAssembly.Imports, done: (instance: WebAssembly.Instance) => void) {
      compiled ??= compileLibwebp();
      const instance = new WebAssembly.Instance(compiled, imports);
      done(instance);
      return instance.exports;
    },
  });
}

/** Decodes a whole picture into an array of its own, or gives nothing if it is damaged. */
export async function decodeWithLibwebp(file: Uint8Array): Promise<Decoded | undefined> {
  const decoder = idle?.deref() ?? (await newDecoder());
  idle = undefined;
  const decoded = decoder.decode(file) ?? undefined;
  if (decoded) idle = new WeakRef(decoder);
  return decoded;
}
