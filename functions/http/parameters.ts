import { z } from 'zod';
import { SurequantError } from '../../core/errors.ts';
import type { HttpContext } from './route.ts';

const MODEL_NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;
const VERSION = /^(current|[1-9]\d{0,8})$/;

export const modelNameSchema = z.string().regex(MODEL_NAME);

/** Every parameter that a path may have. */
export const PATH_PARAMETERS: ReadonlyMap<string, z.ZodType> = new Map([
  ['name', modelNameSchema],
  ['version', z.string().regex(VERSION)],
  ['id', z.string()],
]);

export function modelName(c: HttpContext): string {
  return checkModelName(c.req.param('name') ?? '');
}

export function checkModelName(name: unknown): string {
  if (typeof name === 'string' && MODEL_NAME.test(name)) return name;
  throw new SurequantError(
    'invalid_name',
    `${JSON.stringify(String(name).slice(0, 80))} is not a valid model name; use up to 64 letters, digits, dots, dashes and underscores, starting with a letter or digit.`,
    { field: 'name' },
  );
}

/** Undefined stands for the current version. */
export function versionNumber(c: HttpContext): number | undefined {
  const version = c.req.param('version') ?? 'current';
  if (VERSION.test(version)) return version === 'current' ? undefined : Number(version);
  throw new SurequantError(
    'not_found',
    'There is no such version; give a number that the model lists, or "current".',
  );
}

export function pathId(c: HttpContext): string {
  return c.req.param('id') ?? '';
}
