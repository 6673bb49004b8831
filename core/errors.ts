export type ErrorCode =
  | 'invalid_model'
  | 'unsupported_operator'
  | 'invalid_data'
  | 'invalid_recipe'
  | 'invalid_request'
  | 'invalid_name'
  | 'not_applicable'
  | 'too_large'
  | 'not_found'
  | 'conflict'
  | 'unauthorized'
  | 'forbidden'
  | 'rate_limited'
  | 'unavailable'
  | 'corrupt';

/**
 * A failure that the user can act on. The message is a sentence naming the cause and the remedy.
 * Only `unavailable` and `rate_limited` can pass on a retry.
 */
export class SurequantError extends Error {
  override readonly name = 'SurequantError';
  readonly code: ErrorCode;
  /** The part of the request to mend, where one is at fault: `calibration`, `schedule`, `recipe.classes`. */
  readonly field?: string;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions & { field?: string }) {
    super(message, options);
    this.code = code;
    if (options?.field) this.field = options.field;
  }
}

/** Lays a refusal from `work` at `field`, unless it names its own. */
export async function blaming<T>(field: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (!(cause instanceof SurequantError) || cause.field) throw cause;
    throw new SurequantError(cause.code, cause.message, { cause, field });
  }
}

/** Unwraps a value that the program's own invariants promise; its absence is a bug, not bad input. */
export function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`Missing ${what}`);
  return value;
}
