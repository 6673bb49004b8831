import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const corpusRoot =
  process.env.SUREQUANT_CORPUS ?? resolve(import.meta.dirname, '../../../shared/corpus');
const present = existsSync(join(corpusRoot, 'manifest.json'));
if (!present && process.env.CI)
  throw new Error(`CI may skip no test, and there is no corpus in ${corpusRoot}; set SUREQUANT_CORPUS.`);

/** Options for a test that reads the corpus. */
export const needsCorpus = { skip: !present && 'the corpus is absent; set SUREQUANT_CORPUS' };

const manifest = present ? JSON.parse(readCorpus('manifest.json').toString()) : { models: [] };
export const corpusNames: string[] = manifest.models.map((entry) => entry.name);

export function readCorpus(path: string) {
  return readFileSync(join(corpusRoot, path));
}

export function readCorpusArray(path: string, rows = Infinity) {
  return arrayOfNpy(readCorpus(path), rows);
}

/** Reads only plain files, such as the corpus's, and shares no code with the product's reader. */
export function arrayOfNpy(bytes: Buffer, rows = Infinity) {
  const start = 10 + bytes.readUInt16LE(8);
  const header = bytes.toString('latin1', 10, start);
  const shape = header.split('(')[1].match(/\d+/g).map(Number);
  const rowBytes = (bytes.length - start) / shape[0];
  shape[0] = Math.min(shape[0], rows);
  const body = new Uint8Array(bytes.subarray(start, start + shape[0] * rowBytes)).buffer;
  if (header.includes('u1')) return { shape, data: new Float32Array(new Uint8Array(body)) };
  if (header.includes('i8')) return { shape, data: Float32Array.from(new BigInt64Array(body), Number) };
  if (header.includes('i4')) return { shape, data: Float32Array.from(new Int32Array(body)) };
  return { shape, data: new Float32Array(body) };
}

/** Float32 rows as an `.npy` file. */
export function npyOf(values: Float32Array, shape: number[]) {
  const fields = `{'descr': '<f4', 'fortran_order': False, 'shape': (${shape.join(', ')},), }`;
  const header = Buffer.from(`\x93NUMPY\x01\x00\x76\x00${fields.padEnd(117)}\n`, 'latin1');
  return Buffer.concat([header, new Uint8Array(values.buffer, values.byteOffset, values.byteLength)]);
}

export function corpusModel(name: string) {
  const entry = manifest.models.find((candidate) => candidate.name === name);
  return {
    entry,
    bytes: readCorpus(entry.model),
    expected: () => readCorpusArray(entry.expected),
    /** Preprocessed rows, with their labels where the set has any. */
    rows(split: 'calib' | 'test', limit = Infinity) {
      const { shape, data: values } = readCorpusArray(entry.data[`${split}_x`], limit);
      const [count] = shape;
      const width = values.length / count;
      const { divide = 1, mean = [0], std = [1] } = entry.preprocessing;
      for (let i = 0; i < values.length; i++) {
        const channel = Math.floor(((i % width) * mean.length) / width);
        const centred = Math.fround(Math.fround(values[i] / divide) - Math.fround(mean[channel]));
        values[i] = centred / Math.fround(std[channel]);
      }
      const labelFile = entry.data[`${split}_y`];
      const labels = labelFile && Int32Array.from(readCorpusArray(labelFile, limit).data);
      const npy = () => npyOf(values, [count, ...shape.slice(1)]);
      return { count, width, rowShape: shape.slice(1), values, labels, npy };
    },
  };
}
