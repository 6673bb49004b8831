import proto, { type onnx as Proto } from 'onnx-proto';
import { checkLimit, LIMITS } from '../limits.ts';
import { isWhole } from '../store/release.ts';
import { checkWireFormat, notOnnx } from './wire.ts';

export const { onnx } = proto;
export type { Proto };

export const ML_DOMAIN = 'ai.onnx.ml';

/** The decoder gives a 64-bit integer as two words, or as a number where it is a default. */
export function integerOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return Number(value ?? 0);
  const { low, high, unsigned } = value as { low: number; high: number; unsigned: boolean };
  return (unsigned ? high >>> 0 : high) * 2 ** 32 + (low >>> 0);
}

export function decodeTexts(texts: readonly Uint8Array[] | null | undefined): string[] {
  const decoder = new TextDecoder();
  return (texts ?? []).map((bytes) => decoder.decode(Uint8Array.from(bytes)));
}

export function checkModelBytes(byteCount: number): void {
  checkLimit(byteCount, LIMITS.modelBytes, 'The model has too many bytes', 'Send a smaller model.');
}

export function decodeModel(bytes: Uint8Array): Proto.ModelProto & { graph: Proto.GraphProto } {
  checkModelBytes(bytes.length);
  checkWireFormat(bytes);
  let model: Proto.ModelProto;
  try {
    // The decoder reads text in a Node Buffer differently, and every host must give the same bytes.
    model = onnx.ModelProto.decode(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
  } catch (cause) {
    throw notOnnx(cause);
  }
  if (!model.graph || model.opsetImport.length === 0) throw notOnnx();
  return model as Proto.ModelProto & { graph: Proto.GraphProto };
}

export function encodeModel(model: Proto.IModelProto): Uint8Array {
  const encoded = onnx.ModelProto.encode(model).finish();
  // Small results are views of a shared pool.
  return isWhole(encoded) ? new Uint8Array(encoded.buffer) : new Uint8Array(encoded);
}
