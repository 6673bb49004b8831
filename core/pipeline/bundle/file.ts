import { SurequantError } from '../../errors.ts';
import type { Ref } from '../../store/store.ts';
import type { Version } from '../version.ts';

const PACK_MAGIC = 'SQNT';
export const BUNDLE_KIND = 'surequant-bundle';
export const BUNDLE_FORMAT = 1;

/** The file, packed like any stored value. The version is one of its blobs, so a hash covers all of it. */
export interface BundleFile<Blob = Uint8Array> {
  readonly kind: typeof BUNDLE_KIND;
  readonly format: number;
  readonly version: Ref<Version>;
  readonly blobs: Map<string, Blob>;
}

export function looksLikeBundle(start: Uint8Array): boolean {
  return String.fromCharCode(...start.subarray(0, PACK_MAGIC.length)) === PACK_MAGIC;
}

export function checkBundleStart(start: Uint8Array): void {
  if (looksLikeBundle(start)) return;
  throw new SurequantError(
    'invalid_model',
    'The file is not a Surequant bundle; make one with "surequant quantize --bundle FILE".',
  );
}

export function checkBundleFormat({ kind, format }: BundleFile<unknown>): void {
  if (format > BUNDLE_FORMAT) {
    throw new SurequantError(
      'invalid_model',
      `The bundle is in format ${format}, newer than this release reads; upgrade Surequant.`,
    );
  }
  if (kind !== BUNDLE_KIND) throw new Error('It is another kind of stored value');
}

export function damagedBundle(code: 'corrupt' | 'invalid_model', cause?: unknown): SurequantError {
  return new SurequantError(code, 'The bundle is damaged or cut short; copy it again.', { cause });
}
