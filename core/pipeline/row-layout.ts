import { preprocessor } from '../data/preprocess.ts';
import type { RowLayout } from '../data/rows.ts';
import { SurequantError } from '../errors.ts';
import type { RowInput } from '../graph/model.ts';
import { isFloat } from '../tensor/tensor.ts';
import type { Recipe } from './recipe.ts';

type Input = Pick<RowInput, 'name' | 'type' | 'rowShape'>;

export function rowLayoutOf(
  inputs: readonly Input[],
  { classes, labelColumn, columns, image }: Recipe,
): RowLayout {
  const layout = inputs.map(({ name, type, rowShape }) => ({ name, rowShape, integer: !isFloat(type) }));
  return { inputs: layout, classes, labelColumn, columns, image };
}

export function preprocessorOf(
  { preprocessing }: Recipe,
  inputs: readonly Input[],
): (values: Float32Array) => void {
  if (preprocessing && (inputs.length > 1 || !isFloat(inputs[0].type))) {
    throw new SurequantError(
      'invalid_recipe',
      'Preprocessing needs a model with one float input; leave it out and send prepared rows.',
    );
  }
  return preprocessor(preprocessing, inputs[0].rowShape);
}
