import { SurequantError } from '../core/errors.ts';

/** A failure as plain data. */
export interface Fault {
  readonly message: string;
  /** Absent for a bug, here or in the deployment. */
  readonly code?: string;
  /** The part of the request to mend, such as `calibration` or `recipe.classes`. */
  readonly field?: string;
}

/** Where a refusal that names no field most likely lies. */
const FIELD_OF_CODE: Readonly<Record<string, string | undefined>> = {
  invalid_model: 'model',
  unsupported_operator: 'model',
  invalid_recipe: 'recipe',
  not_applicable: 'recipe',
};

export function faultOf(error: unknown): Fault {
  if (!(error instanceof SurequantError))
    return { message: error instanceof Error ? error.message : String(error) };
  const { message, code, field = FIELD_OF_CODE[code] } = error;
  return { message, code, field };
}

/** A mistake that the console finds by itself. */
export function mistake(field: string, message: string): SurequantError {
  return new SurequantError('invalid_request', message, { field });
}
