import { type Command, InvalidArgumentError, Option } from 'commander';
import { isFields } from '../core/data/json-values.ts';
import { textOf } from '../core/data/text.ts';
import { SurequantError } from '../core/errors.ts';
import { recipeSchema } from '../core/pipeline/recipe.ts';
import { sourceOfFile } from '../library/files.ts';
import type { RecipeInput } from '../library/index.ts';
import { openInput } from './files.ts';
import { parseNumber } from './options.ts';

const { shape } = recipeSchema;
const numbers = (text: string): number[] => text.split(',').map(parseNumber);
const names = (text: string): string[] => text.split(',').map((name) => name.trim());

function box(text: string): { lower: number; upper: number } {
  const [lower, upper, ...rest] = numbers(text);
  if (upper === undefined || rest.length > 0)
    throw new InvalidArgumentError('Expected two numbers, such as 0,1.');
  return { lower, upper };
}

function rule(text: string): unknown {
  if (text === 'argmax' || text === 'argmin') return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new InvalidArgumentError('Expected argmax, argmin, or JSON such as {"threshold":0.3}.');
  }
}

/** Each sets the recipe's field of the same name. */
const FLAGS = [
  new Option('--method <name>', 'how to quantize').choices(shape.method.unwrap().options),
  new Option('--effort <level>', 'how long a method may search').choices(shape.effort.unwrap().options),
  new Option('--ladder <bits,…>', 'the widths of the rungs, such as 8,12,16')
    .argParser(numbers)
    .conflicts(['weightBits', 'activationBits']),
  new Option('--weight-bits <n>', 'one rung instead of a ladder').argParser(parseNumber),
  new Option('--activation-bits <n>', 'likewise; 32 means float').argParser(parseNumber),
  new Option('--certificate <kind>', 'what vouches for an answer').choices(
    shape.certificate.unwrap().options,
  ),
  new Option('--clipping <name>', 'how ranges are estimated').choices(shape.clipping.unwrap().options),
  new Option('--domain <lower,upper>', 'the range of every input value, after preprocessing').argParser(box),
  new Option('--decision <rule>', 'argmax, argmin, or JSON such as {"threshold":0.3}').argParser(rule),
  new Option('--output-kind <kind>', 'what the scores are').choices(shape.outputKind.unwrap().options),
  new Option('--exclude <layer,…>', 'layers that stay float').argParser(names),
  new Option('--classes <name,…>', 'the name of each class, or a file with one a line').argParser(names),
  new Option('--label-column <name>', 'the column of labels, by name or from 0').argParser((text) =>
    /^\d+$/.test(text) ? Number(text) : text,
  ),
  new Option('--seed <n>', 'the same inputs and seed give the same bytes').argParser(parseNumber),
];

/** A flag also displaces the file's fields that cannot stand beside it. */
const DISPLACES = new Map([
  ['ladder', ['weightBits', 'activationBits']],
  ['weightBits', ['ladder']],
  ['activationBits', ['ladder']],
  ['method', ['passes']],
]);

export function withRecipeFlags(command: Command): Command {
  command.optionsGroup('Recipe:').option('--recipe <file>', 'a recipe in JSON; the flags below override it');
  for (const flag of FLAGS) command.addOption(flag);
  return command;
}

/** The recipe file with the flags laid over it, or nothing if neither was given. */
export async function recipeFrom(options: {
  readonly recipe?: string;
  readonly classes?: readonly string[];
}): Promise<RecipeInput | undefined> {
  const flags = Object.entries(options).filter(([field]) =>
    FLAGS.some((flag) => flag.attributeName() === field),
  );
  if (options.recipe === undefined && flags.length === 0) return undefined;
  const displaced = flags.flatMap(([field]) => DISPLACES.get(field) ?? []);
  const filed = options.recipe === undefined ? [] : Object.entries(await readRecipe(options.recipe));
  const recipe = Object.fromEntries([...filed.filter(([field]) => !displaced.includes(field)), ...flags]);
  // No model has one class, so a lone name is a file's.
  if (options.classes?.length !== 1) return recipe;
  const lines = (await textIn(await openInput(options.classes[0]))).trimEnd().split('\n');
  return { ...recipe, classes: lines.map((line) => line.trim()) };
}

async function textIn(file: Blob): Promise<string> {
  let text = '';
  for await (const piece of textOf(sourceOfFile(file))) text += piece;
  return text;
}

async function readRecipe(path: string): Promise<object> {
  const file = await openInput(path);
  try {
    const recipe: unknown = JSON.parse(await textIn(file));
    if (isFields(recipe)) return recipe;
  } catch (cause) {
    const why = cause instanceof SyntaxError ? cause.message : 'it is not text';
    throw new SurequantError('invalid_recipe', `The recipe ${path} is not valid JSON (${why}); correct it.`, {
      cause,
    });
  }
  throw new SurequantError(
    'invalid_recipe',
    `The recipe ${path} is not a JSON object; write its fields between { and }.`,
  );
}
