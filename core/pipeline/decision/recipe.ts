import { z } from 'zod';

const probability = z.number().gt(0).lt(1);

/** The recipe's `decision`. */
export const decisionRecipe = z
  .union(
    [
      z.enum(['argmax', 'argmin']),
      z.strictObject({
        threshold: probability,
        class: z.union([z.int().min(0), z.string().max(1024)]).optional(),
      }),
      z.strictObject({ abstainBelow: probability }),
      z.strictObject({ top: z.int().min(1) }),
      z.strictObject({ multiLabel: z.union([probability, z.array(probability).min(2)]) }),
    ],
    {
      error:
        'expected "argmax", "argmin", {"threshold": p, "class": index or name}, {"abstainBelow": p}, {"top": count} or {"multiLabel": p or a list of them}, where p lies between 0 and 1',
    },
  )
  .describe('How scores become an answer; read from the model when left out');

/** The recipe's `outputKind`. */
export const outputKindRecipe = z
  .enum(['logits', 'probabilities'])
  .describe('What the scores are, where the model does not show it');
