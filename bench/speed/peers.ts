/** The other WASM runtimes, on one thread. Each gets ready-made tensors, and must come back with a class. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as web from 'onnxruntime-web';
import { Arena } from '../../wasm/arena.ts';

export function processorKind() {
  return `a processor ${new Arena().byteKernels ? 'with' : 'without'} a byte dot product (VNNI or SDOT)`;
}

function bestOf(scores) {
  let top = 0;
  for (let i = 1; i < scores.length; i++) if (scores[i] > scores[top]) top = i;
  return top;
}

/** A row is an array of floats in `shape`, or token ids. */
export async function onnxRuntimeWeb(file: Uint8Array, rows: (Float32Array | number[])[], shape?: number[]) {
  web.env.wasm.numThreads = 1;
  const session = await web.InferenceSession.create(file, { intraOpNumThreads: 1, logSeverityLevel: 3 });
  const tensorOf = (row, name: string) => {
    if (shape) return new web.Tensor('float32', row, shape);
    const ids = row.map((id) => ({ attention_mask: 1, token_type_ids: 0 })[name] ?? id);
    return new web.Tensor('int64', BigInt64Array.from(ids, BigInt), [1, ids.length]);
  };
  const feeds = rows.map((row) =>
    Object.fromEntries(session.inputNames.map((name) => [name, tensorOf(row, name)])),
  );
  return async (index: number) =>
    bestOf((await session.run(feeds[index % feeds.length]))[session.outputNames[0]].data);
}

/** LiteRT.js expects a browser's worker, and its table of types lacks the int8 that its WASM takes. */
async function loadLiteRt() {
  const entry = import.meta.resolve('@litertjs/core');
  globalThis.self ??= globalThis;
  globalThis.importScripts = (path: string) => {
    const evaluate = new Function('require', '__dirname', `${readFileSync(path)}; return ModuleFactory;`);
    globalThis.ModuleFactory = evaluate(createRequire(path), dirname(path));
  };
  const int8 = '{ dtype: "int8", typedArrayConstructor: Int8Array, elementType: ElementType.INT8 },';
  const source = readFileSync(new URL(entry), 'utf8')
    .replace('var DATATYPES = Object.freeze([', (start) => start + int8)
    .replace('@litertjs/wasm-utils', import.meta.resolve('@litertjs/wasm-utils'));
  const liteRt = await import(
    `data:text/javascript,${encodeURIComponent(`${source}\n//# sourceURL=${entry}`)}`
  );
  globalThis.Module = { print() {}, printErr() {} };
  // It warns that Node has no WebGPU.
  const { warn } = console;
  console.warn = () => {};
  await liteRt.loadLiteRt(fileURLToPath(new URL('../wasm/', entry)));
  console.warn = warn;
  globalThis.importScripts = undefined;
  return liteRt;
}

let loading: Promise<object> | undefined;

/** XNNPACK's time does not depend on the values, so an integer model gets the rows spread over its codes. */
export async function xnnpack(file: Uint8Array, rows: Float32Array[]) {
  loading ??= loadLiteRt();
  const { loadAndCompile, Tensor } = await loading;
  const model = await loadAndCompile(new Uint8Array(file), {
    accelerator: 'wasm',
    cpuOptions: { numThreads: 1 },
  });
  const [{ dtype, shape }] = model.getInputDetails();
  const inputs = rows.map((row) => {
    const peak = row.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    const codes = row.map((value) => (127 * value) / peak + (dtype === 'uint8' ? 128 : 0));
    const data = { float32: row, int8: Int8Array.from(codes), uint8: Uint8Array.from(codes) }[dtype];
    return new Tensor(data, [...shape]);
  });
  return async (index: number) => {
    const [output] = await model.run([inputs[index % inputs.length]]);
    const top = bestOf(output.toTypedArray());
    output.delete();
    return top;
  };
}
