import { SurequantError } from '../errors.ts';
import type { Signature } from '../graph/model.ts';
import type { Domain } from '../rung-job.ts';
import { sizeOf } from '../tensor/tensor.ts';
import type { Recipe } from './recipe.ts';
import { sentInputsOf, sentWidthOf } from './row-layout.ts';

/** The recipe's box for each value that users send. A side is one number, one per channel or one per value. */
export function sentDomainOf({ domain }: Recipe, signature: Signature): Domain | undefined {
  if (!domain) return undefined;
  const [width, inputs] = [sentWidthOf(signature), sentInputsOf(signature)];
  const rowShape = inputs.length === 1 ? inputs[0].rowShape : [width];
  const [lower, upper] = [domain.lower, domain.upper].map((side) => {
    const list = [side].flat();
    const axes = [...rowShape.keys()].filter((axis) => rowShape[axis] === list.length);
    if (list.length !== 1 && list.length !== width && axes.length !== 1) {
      throw new SurequantError(
        'invalid_recipe',
        `A side of the domain has ${list.length} values and a row has ${width}; give one number, one for each channel, or one for each value.`,
      );
    }
    const inner = list.length === width ? 1 : sizeOf(rowShape.slice(axes[0] + 1));
    return new Float32Array(width).map((_, i) => list[Math.floor(i / inner) % list.length]);
  });
  const fault = lower.findIndex((least, i) => !(least <= upper[i] && Number.isFinite(upper[i] - least)));
  if (fault >= 0) {
    throw new SurequantError(
      'invalid_recipe',
      `The domain runs from ${lower[fault]} to ${upper[fault]} at value ${fault + 1}; give finite limits, the lower one first.`,
    );
  }
  return { lower, upper };
}
