import { SurequantError } from '../core/errors.ts';
import type { Failure } from './host.ts';
import { log } from './log.ts';

/** A failure as plain data. Anything but a `SurequantError` is a bug, and is logged as one. */
export function failureOf(error: unknown): Failure {
  if (error instanceof SurequantError) {
    return { code: error.code, error: error.message, ...(error.field && { field: error.field }) };
  }
  log('bug', { stack: error instanceof Error ? error.stack : String(error) });
  return {
    code: 'internal',
    error: `Surequant failed unexpectedly (${messageOf(error)}); please report this.`,
  };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function isTransient({ code }: Failure): boolean {
  return code === 'unavailable' || code === 'rate_limited';
}
