import { globalSettings } from '../../certify/global/settings.ts';
import { perInputScope } from '../../certify/per-input/build.ts';
import { SurequantError } from '../../errors.ts';
import type { CertificateKind } from './kind.ts';
import { provingKind } from './proofs.ts';

/**
 * Behind more layers than this, ranges that hold over a whole domain are so wide that they drown the
 * values.
 */
const MOST_LAYERS_UNCLIPPED = 4;

export const global: CertificateKind = {
  ...provingKind((recipe) => globalSettings(recipe.effort, recipe.global)),
  policy: 'skipping',
  coversDomain: true,
  scope(model, { domain }) {
    if (domain) return perInputScope(model);
    throw new SurequantError(
      'invalid_recipe',
      'A global bound covers a box of inputs; add "domain": {"lower": …, "upper": …}.',
    );
  },
  // A rung that clips somewhere in the domain has a poor global bound, so shallow models get one that does not.
  clipping: (_, { nodes }) =>
    nodes.filter((node) => node.origin).length <= MOST_LAYERS_UNCLIPPED ? 'w-min-max' : undefined,
};
