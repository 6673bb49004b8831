import { best } from './best.ts';
import { global } from './global.ts';
import type { CertificateKind } from './kind.ts';
import { none } from './none.ts';
import { perInput } from './per-input.ts';
import { statistical } from './statistical.ts';

const KINDS = { best, 'per-input': perInput, global, statistical, none };

export type CertificateName = keyof typeof KINDS;

/** What a recipe's `certificate` can be. */
export const CERTIFICATES: Readonly<Record<CertificateName, CertificateKind>> = KINDS;
