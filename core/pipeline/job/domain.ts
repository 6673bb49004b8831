import { DOMAIN_ESTIMATORS } from '../../calibration/activation-grids.ts';
import { storeDataset } from '../../data/dataset.ts';
import type { Dataset, Rows } from '../../data/rows.ts';
import { SurequantError } from '../../errors.ts';
import type { Signature } from '../../graph/model.ts';
import type { Domain } from '../../rung-job.ts';
import type { Store } from '../../store/store.ts';
import { featureBox } from '../../tables/bounds.ts';
import { Random } from '../../tensor/random.ts';
import { isFloat, sizeOf } from '../../tensor/tensor.ts';
import type { Recipe } from '../recipe.ts';
import { sentDomainOf } from '../sent-domain.ts';

const SAMPLE_ROWS = 256;

/** The recipe's box as the graph's inputs see it, behind any front. */
export function domainOf(recipe: Recipe, signature: Signature): Domain | undefined {
  const sent = sentDomainOf(recipe, signature);
  return sent && signature.table ? featureBox(signature.table, sent) : sent;
}

/**
 * Rows that stand in for data when ranges are chosen. Plain noise averages out in a wide layer, so
 * they also include corners, sparse rows and rows that change slowly, as images and signals do.
 */
export function sampleDomain(
  store: Store,
  { lower, upper }: Domain,
  { inputs }: Signature,
  seed: number,
): Promise<Dataset> {
  const random = new Random(seed);
  const whole = inputs.flatMap(({ type, rowShape }) => Array<boolean>(sizeOf(rowShape)).fill(!isFloat(type)));
  function* rows(): Generator<Rows> {
    for (let row = 0; row < SAMPLE_ROWS; row++) {
      const [density, stickiness] = [random.uniform(), row % 4 < 2 ? 0 : random.between(0.5, 0.95)];
      let share = 0;
      const values = lower.map((least, i) => {
        if (i === 0 || random.uniform() >= stickiness)
          share = row % 2 === 0 ? random.uniform() : Number(random.uniform() < density);
        const value = least + share * (upper[i] - least);
        return whole[i] ? Math.round(value) : value;
      });
      yield { count: 1, values };
    }
  }
  return storeDataset(store, rows(), lower.length);
}

/** The recipe's own range estimator, if it can be used. */
export function clippingOf({ clipping, domain }: Recipe): Recipe['clipping'] {
  if (!domain && DOMAIN_ESTIMATORS.includes(clipping)) {
    throw new SurequantError(
      'invalid_recipe',
      `Clipping by "${clipping}" works from the inputs' domain; add "domain": {"lower": …, "upper": …}.`,
    );
  }
  return clipping;
}
