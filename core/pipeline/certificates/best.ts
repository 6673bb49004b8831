import { DOMAIN_ESTIMATORS } from '../../calibration/activation-grids.ts';
import { globalSettings } from '../../certify/global/settings.ts';
import type { CertificateKind } from './kind.ts';
import { provingKind } from './proofs.ts';

/** The per-input proof. A rung that is made not to clip also gets the global bound that needs no solver. */
export const best: CertificateKind = provingKind(({ clipping, effort }) =>
  DOMAIN_ESTIMATORS.includes(clipping) ? globalSettings(effort, { steps: 0 }) : undefined,
);
