import type { CertificateKind } from './kind.ts';

export const none: CertificateKind = {
  policy: 'unchecked',
  tasks: [],
  scope: () => ({ reason: 'The recipe asks for no certificate.' }),
  plan: () => [],
};
