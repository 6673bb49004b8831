import { z } from 'zod';
import { globalOptionsSchema } from '../certify/global/settings.ts';
import { promiseSchema } from '../certify/statistical/promise.ts';
import { SurequantError } from '../errors.ts';
import { RANGE_ESTIMATORS } from '../grids/ranges.ts';
import { METHODS, PASSES } from '../methods/table.ts';
import { distillationOptions } from '../methods/zeroq/distil.ts';
import { PICTURE_LIMITS } from '../pictures/picture.ts';
import { CERTIFICATES, type CertificateName } from './certificates/table.ts';
import { decisionRecipe, outputKindRecipe } from './decision/recipe.ts';

const gridBits = z.int().min(2).max(16);
const bits = z.literal([...Array.from({ length: 15 }, (_, i) => i + 2), 32], {
  error: 'expected a whole number from 2 to 16, or 32 for float',
});
const numbers = z.union([z.number(), z.array(z.number()).min(1)], {
  error: 'expected a number or a flat list of numbers',
});
const side = z.int().min(1).max(PICTURE_LIMITS.side);
const sides = z.union([side, z.tuple([side, side])], {
  error: 'expected a number of pixels, or [height, width]',
});
const options = z.record(z.string(), z.unknown());
const text = z.string().min(1).max(1024);

const selector = {
  name: text.optional().describe('A layer’s exact name'),
  pattern: text.optional().describe('A name in which * stands for any text and ? for one character'),
  type: text.optional().describe('An operator: Conv, Gemm or MatMul'),
};
const selects = (given: { name?: string; pattern?: string; type?: string }): boolean =>
  (given.name ?? given.pattern ?? given.type) !== undefined;
const NO_SELECTOR = 'expected a "name", a "pattern" or a "type"';
const passName = z.enum(Object.keys(PASSES));

export const recipeSchema = z.strictObject({
  method: z.enum(Object.keys(METHODS)).default('auto'),
  options: options.optional().describe('The method’s own settings'),
  passes: z
    .array(
      z.union([passName, z.strictObject({ name: passName, options: options.optional() })], {
        error: `expected one of ${Object.keys(PASSES).join(', ')}, alone or as {name, options}`,
      }),
    )
    .min(1)
    .max(16)
    .optional()
    .describe('Steps to run in order, instead of a method'),
  goal: z
    .union(
      [
        z.strictObject({ accuracyDrop: z.number().min(0).max(100) }),
        z.strictObject({ agreement: z.number().min(0).max(1) }),
        z.strictObject({ bytes: z.int().positive() }),
        z.literal('cheapest-certified'),
      ],
      {
        error:
          'expected {"accuracyDrop": points}, {"agreement": share up to 1}, {"bytes": size} or "cheapest-certified"',
      },
    )
    .optional()
    .describe('What the method "auto" picks methods and widths for'),
  distill: z
    .union([z.boolean(), distillationOptions], { error: 'expected true, or {"rows", "iterations", "rate"}' })
    .optional()
    .describe('Calibrate on rows distilled from BatchNormalization'),
  effort: z.enum(['quick', 'default', 'thorough', 'paper']).default('default'),
  ladder: z
    .array(gridBits)
    .min(1)
    .max(6)
    .refine(
      (widths) => widths.every((width, i) => i === 0 || width > widths[i - 1]),
      'expected rising widths',
    )
    .optional()
    .describe('The bit widths of the rungs'),
  weightBits: bits.optional().describe('One rung instead of a ladder'),
  activationBits: bits.optional(),
  outerBits: bits.default(8).describe('The least width of the first and last layers, up to 8'),
  exclude: z
    .array(z.union([text, z.strictObject(selector).refine(selects, NO_SELECTOR)]))
    .optional()
    .describe('Layers that stay float'),
  layers: z
    .array(
      z
        .strictObject({ ...selector, weightBits: bits.optional(), activationBits: bits.optional() })
        .refine(selects, NO_SELECTOR),
    )
    .optional()
    .describe('Other widths for some layers; a later entry wins'),
  certificate: z.enum(Object.keys(CERTIFICATES) as CertificateName[]).default('best'),
  global: globalOptionsSchema.optional().describe('Settings of the global certificate'),
  statistical: promiseSchema.optional().describe('What the statistical certificate promises'),
  ensemble: z
    .strictObject({ roundings: z.int().min(2).max(8) })
    .optional()
    .describe('Rounds the lowest rung in this many ways'),
  clipping: z.enum(RANGE_ESTIMATORS).optional(),
  domain: z
    .strictObject({ lower: numbers, upper: numbers })
    .optional()
    .describe('The box of inputs, after preprocessing'),
  decision: decisionRecipe.optional(),
  outputKind: outputKindRecipe.optional(),
  output: text.optional().describe('The model output that holds the scores'),
  image: z
    .strictObject({
      resize: sides.optional().describe('The short side; or [height, width]'),
      crop: sides.optional().describe('The centre that is kept'),
      interpolation: z.enum(['bilinear', 'bicubic']).optional(),
      channels: z.enum(['rgb', 'bgr']).optional(),
      shape: z.array(side).min(2).max(3).optional().describe('The picture that a flat input stands for'),
    })
    .optional()
    .describe('How a picture becomes a row, before "preprocessing"'),
  preprocessing: z
    .strictObject({
      scale: z.number().optional(),
      divide: z.number().optional(),
      mean: numbers.optional(),
      deviation: numbers.optional(),
      channelAxis: z.int().optional(),
    })
    .optional(),
  classes: z.array(z.string().max(1024)).min(2).optional().describe('The name of each class'),
  labelColumn: z.union([text, z.int().min(0)]).optional(),
  columns: z.array(text).min(1).optional().describe('The name of each value of a row'),
  schedule: text.optional().describe('A cron expression for re-quantization'),
  seed: z.int().default(0),
});

export type Recipe = z.output<typeof recipeSchema>;

/** Parses `value`, or says what is wrong at each place of it. `at` is its own place in the recipe. */
export function parseRecipePart<T>(schema: z.ZodType<T>, value: unknown, at: readonly PropertyKey[] = []): T {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues.slice(0, 8).map((issue) => {
    const place = z.core.toDotPath([...at, ...issue.path]);
    const known =
      issue.code === 'unrecognized_keys' && issue.path.length === 0 && schema instanceof z.ZodObject;
    const remedy = known ? ` (the fields are ${Object.keys(schema.shape).join(', ') || 'none'})` : '';
    return `${place ? `"${place}": ` : ''}${issue.message}${remedy}`;
  });
  throw new SurequantError(
    'invalid_recipe',
    `The recipe is not valid. ${faults.join('; ')}. Correct it and send it again.`,
    { field: z.core.toDotPath(['recipe', ...at, ...parsed.error.issues[0].path]) },
  );
}

export function parseRecipe(value: unknown): Recipe {
  const recipe = parseRecipePart(recipeSchema, value ?? {});
  const refuseBoth = (both: boolean, a: string, b: string): void => {
    if (both)
      throw new SurequantError('invalid_recipe', `The recipe has both ${a} and ${b}; keep one of them.`);
  };
  refuseBoth(
    Boolean(recipe.ladder && (recipe.weightBits ?? recipe.activationBits)),
    '"ladder"',
    'single widths',
  );
  refuseBoth(
    Boolean(recipe.passes && (recipe.method !== 'auto' || recipe.options)),
    '"passes"',
    'a "method" or its "options"',
  );
  if (recipe.goal) {
    refuseBoth(
      Boolean(recipe.passes ?? recipe.options) || recipe.method !== 'auto',
      'a "goal"',
      'its own choice of method',
    );
    refuseBoth(Boolean(recipe.ladder ?? recipe.weightBits), 'a "goal"', 'its own widths');
  }
  if (recipe.goal === 'cheapest-certified') {
    refuseBoth(Boolean(recipe.activationBits), 'a "goal"', 'its own widths');
    const isUnchecked = CERTIFICATES[recipe.certificate].policy === 'unchecked';
    refuseBoth(isUnchecked, 'the goal "cheapest-certified"', `"certificate": "${recipe.certificate}"`);
  }
  // A certificate's settings stand in the field that has its name.
  for (const kind of Object.keys(CERTIFICATES)) {
    refuseBoth(
      Boolean(recipe[kind as keyof Recipe]) && recipe.certificate !== kind,
      `"${kind}" settings`,
      `a "certificate" other than "${kind}"`,
    );
  }
  return recipe;
}
