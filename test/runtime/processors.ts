/** Byte kernels as they would be on other processors: the product's own source, with the one instruction spelt out. */
import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import asc from 'assemblyscript/asc';
import { bytes } from '#kernels/bytes';

/** VNNI; ARM's SDOT; x86 without VNNI; ARM without SDOT. */
const READINGS = ['unsigned', 'signed', 'saturating', 'wrapping'];

const IMITATION = `
export let reading = 0;
function pairSums(weights: v128, inputs: v128): v128 {
  const isSigned = reading & 1;
  const sums = i32x4.dot_i16x8_s(i16x8.extend_low_i8x16_s(weights), isSigned ? i16x8.extend_low_i8x16_s(inputs) : i16x8.extend_low_i8x16_u(inputs));
  if (reading === 2) return i32x4.max_s(i32x4.min_s(sums, i32x4.splat(32767)), i32x4.splat(-32768));
  return reading === 3 ? i32x4.shr_s(i32x4.shl(sums, 16), 16) : sums;
}
export function read(wanted: i32): void { reading = wanted; }
// @ts-ignore
@global function imitatedDot(weights: v128, inputs: v128, sums: v128): v128 {
  const low = pairSums(weights, inputs);
  const high = pairSums(i64x2.shuffle(weights, weights, 1, 1), i64x2.shuffle(inputs, inputs, 1, 1));
  return i32x4.add(sums, i32x4.add(i32x4.shuffle(low, high, 0, 2, 4, 6), i32x4.shuffle(low, high, 1, 3, 5, 7)));
}`;

async function compileImitation() {
  const entry = resolve(import.meta.dirname, '../../wasm/assembly/bytes/index.ts');
  const flags = ['--runtime', 'stub', '--use', 'abort=', '--importMemory', '--enable', 'simd', '--noAssert'];
  let binary = new Uint8Array();
  const { error, stderr } = await asc.main([entry, '--outFile', 'bytes.wasm', ...flags], {
    readFile(file, folder) {
      const path = resolve(folder, file);
      if (!existsSync(path)) return null;
      const source = readFileSync(path, 'utf8').replaceAll(
        'i32x4.relaxed_dot_i8x16_i7x16_add_s',
        'imitatedDot',
      );
      return path === entry ? source + IMITATION : source;
    },
    writeFile(_, content) {
      binary = content;
    },
  });
  if (error) throw new Error(stderr.toString());
  return new WebAssembly.Module(binary);
}

const imitation = await compileImitation();

export function imitatedByteKernels(reading: string) {
  return {
    instantiate(memory) {
      const { exports } = new WebAssembly.Instance(imitation, { env: { memory } });
      exports.read(READINGS.indexOf(reading));
      return exports;
    },
  };
}

/** The real instruction, passed off as an unsigned one. It is right for inputs below 128. */
export const sevenBitKernels = {
  instantiate: (memory) => ({ ...bytes.instantiate(memory), dotOf: (weight, input) => 4 * weight * input }),
};
