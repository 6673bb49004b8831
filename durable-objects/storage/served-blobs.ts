import { settingsOf } from '../../core/pipeline/format-1.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { keysIn } from '../../core/store/store.ts';

/** What a cold isolate reads to answer with a version. A pointer lists it, so that all is read at once. */
export interface ServedBlobs {
  readonly keys: readonly string[];
  /** An estimate, from the report. */
  readonly bytes: number;
}

/** Codes are stored a byte or two each, with certificates beside them. */
const RUNG_SHARE_OF_FLOAT = 0.5;

export function servedBlobs(version: Version): ServedBlobs {
  const { sources, members, report, rungs, reference, ...rest } = version;
  const serving = rungs.filter(({ serves }) => serves).map(({ onnx, ...rung }) => rung);
  const usesFloat = settingsOf(version).policy !== 'unchecked';
  return {
    keys: keysIn([serving, usesFloat && reference, rest]),
    bytes: Math.ceil(report.float.bytes * (Number(usesFloat) + RUNG_SHARE_OF_FLOAT * serving.length)),
  };
}
