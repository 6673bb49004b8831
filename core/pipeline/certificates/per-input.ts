import type { CertificateKind } from './kind.ts';
import { provingKind } from './proofs.ts';

export const perInput: CertificateKind = provingKind(() => undefined);
