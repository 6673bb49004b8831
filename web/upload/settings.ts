import type { RecipeInput } from '../../library/job.ts';
import { mistake } from '../fault.ts';

/* A recipe as the form shows it: a text for each of its fields, and JSON for whatever else it holds. */

type Json = Record<string, unknown>;

const TEXTS = [
  ...['divide', 'mean', 'deviation', 'resize', 'crop', 'channels', 'classes', 'labelColumn', 'certificate'],
  ...['decision', 'decisionAmount', 'decisionClass', 'outputKind', 'goal', 'goalAmount', 'rest'],
] as const;

export type Settings = Readonly<Record<(typeof TEXTS)[number], string>>;

export const NO_SETTINGS = Object.fromEntries(TEXTS.map((name) => [name, ''])) as Settings;

/** What a goal chooses by itself. */
const SEARCHED = ['method', 'options', 'passes', 'ladder', 'weightBits', 'activationBits'];
/** How many of a goal's own units make one of the form's. */
const GOAL_UNITS: Readonly<Record<string, number | undefined>> = { agreement: 0.01, bytes: 1000 };

/** One place in a recipe, and the texts that stand for it. */
interface Part {
  readonly path: readonly [string, string?];
  /** Undefined when the texts say nothing. */
  read(settings: Settings): unknown;
  show(value: unknown): Partial<Settings>;
}

const isObject = (value: unknown): value is Json =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const shownNumbers = (value: unknown): string => [value].flat().join(', ');
const tidy = (value: number): number => Number(value.toPrecision(12));

function numbersIn(text: string, field: string): number | number[] | undefined {
  const numbers = text
    .split(/,\s+|[\s;×]+/)
    .filter(Boolean)
    .map(Number);
  if (!numbers.every(Number.isFinite))
    throw mistake(
      field,
      'Write numbers with a decimal point, and a space between them, as in 0.485 0.456 0.406.',
    );
  return numbers.length > 1 ? numbers : numbers[0];
}

function numbers(within: string, name: keyof Settings): Part {
  return {
    path: [within, name],
    read: (settings) => numbersIn(settings[name], `recipe.${within}.${name}`),
    show: (value) => ({ [name]: shownNumbers(value) }),
  };
}

function word(name: keyof Settings, within?: string): Part {
  return {
    path: within ? [within, name] : [name],
    read: (settings) => settings[name].trim() || undefined,
    show: (value) => ({ [name]: String(value) }),
  };
}

export function linesOf(text: string): string[] {
  return text.trim()
    ? text
        .trim()
        .split(/\r?\n/)
        .map((line) => line.trim())
    : [];
}

const PARTS: readonly Part[] = [
  ...(['divide', 'mean', 'deviation'] as const).map((name) => numbers('preprocessing', name)),
  ...[numbers('image', 'resize'), numbers('image', 'crop'), word('channels', 'image')],
  ...[word('labelColumn'), word('certificate'), word('outputKind')],
  {
    path: ['classes'],
    read: ({ classes }) => (classes.trim() ? linesOf(classes) : undefined),
    show: (value) => ({ classes: [value].flat().join('\n') }),
  },
  {
    path: ['decision'],
    read({ decision, decisionAmount, decisionClass, classes }): unknown {
      if (decision === '' || decision.startsWith('arg')) return decision || undefined;
      const name = decision === 'threshold' ? decisionClass.trim() : '';
      const chosen = /^\d+$/.test(name) && !linesOf(classes).includes(name) ? Number(name) : name;
      return { [decision]: numbersIn(decisionAmount, 'recipe.decision'), ...(name && { class: chosen }) };
    },
    show(value): Partial<Settings> {
      if (!isObject(value)) return { decision: String(value) };
      const { class: chosen = '', ...rule } = value;
      const [decision, amount] = Object.entries(rule)[0] ?? ['', ''];
      return { decision, decisionAmount: shownNumbers(amount), decisionClass: String(chosen) };
    },
  },
  {
    path: ['goal'],
    read({ goal, goalAmount }): unknown {
      if (goal === '' || goal === 'cheapest-certified') return goal || undefined;
      const amount = tidy(Number(goalAmount) * (GOAL_UNITS[goal] ?? 1));
      return { [goal]: goal === 'bytes' ? Math.round(amount) : amount };
    },
    show(value): Partial<Settings> {
      if (!isObject(value)) return { goal: String(value) };
      const [goal, amount] = Object.entries(value)[0] ?? ['', 0];
      return { goal, goalAmount: String(tidy(Number(amount) / (GOAL_UNITS[goal] ?? 1))) };
    },
  },
];

export function parseRecipeText(text: string, field = 'recipe'): Json {
  let recipe: unknown;
  try {
    recipe = JSON.parse(text.trim() || '{}');
  } catch (cause) {
    throw mistake(field, `The recipe is not valid JSON (${(cause as Error).message}); correct it.`);
  }
  if (!isObject(recipe)) throw mistake(field, 'The recipe is not a JSON object; put its fields in braces.');
  return recipe;
}

/** The recipe that the form stands for, over `base`. The deployment checks the values. */
export function recipeOf(settings: Settings, base: RecipeInput = {}): RecipeInput {
  const recipe: Json = { ...base, ...parseRecipeText(settings.rest) };
  for (const { path, read } of PARTS) {
    const [[outer, inner], value] = [path, read(settings)];
    if (value !== undefined) recipe[outer] = inner ? { ...(recipe[outer] as Json), [inner]: value } : value;
  }
  if (settings.goal) for (const field of SEARCHED) delete recipe[field];
  return recipe;
}

function sameJson(a: unknown, b: unknown): boolean {
  const sorted = (_: string, item: unknown): unknown => (isObject(item) ? Object.entries(item).sort() : item);
  return JSON.stringify(a, sorted) === JSON.stringify(b, sorted);
}

/** A field shows a value only if it would give the same one back. Any other stays in the JSON, so none is changed. */
export function settingsOf(recipe: object): Settings {
  const rest: Json = structuredClone({ ...recipe });
  let settings = NO_SETTINGS;
  for (const { path, read, show } of PARTS) {
    const [outer, inner] = path;
    const [holder, name] = [inner ? rest[outer] : rest, inner ?? outer];
    if (!isObject(holder) || holder[name] === undefined) continue;
    const shown = { ...settings, ...show(holder[name]) };
    try {
      if (!sameJson(read(shown), holder[name])) continue;
    } catch {
      continue;
    }
    settings = shown;
    delete holder[name];
    if (inner && Object.keys(holder).length === 0) delete rest[outer];
  }
  return { ...settings, rest: Object.keys(rest).length > 0 ? JSON.stringify(rest, null, 2) : '' };
}
