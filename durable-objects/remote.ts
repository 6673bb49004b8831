import { SurequantError } from '../core/errors.ts';
import { failureOf } from './failure.ts';
import type { Failure } from './host.ts';
import { retrying } from './retry.ts';

/** An object as its callers see it. */
export type Remote<Target> = {
  readonly [Name in keyof Target]: Target[Name] extends (...parameters: infer P) => infer Result
    ? (...parameters: P) => Promise<Awaited<Result>>
    : never;
};

/** RPC keeps only an error's message, so failures travel as values. A throw then means a lost message. */
export type Reply = { readonly value: unknown } | { readonly failure: Failure };

export async function answer(target: object, method: string, parameters: unknown[]): Promise<Reply> {
  try {
    return { value: await Reflect.apply(Reflect.get(target, method), target, parameters) };
  } catch (error) {
    return { failure: failureOf(error) };
  }
}

export function remote<Target>(
  what: string,
  send: (method: string, parameters: unknown[]) => Promise<Reply>,
): Remote<Target> {
  const call = async (method: string, parameters: unknown[]): Promise<unknown> => {
    const reply = await retrying(`Reaching the ${what}`, () => send(method, parameters));
    if ('value' in reply) return reply.value;
    const { code, error, field } = reply.failure;
    throw code === 'internal'
      ? new Error(`in the ${what}: ${error}`)
      : new SurequantError(code, error, { field });
  };
  return new Proxy({} as Remote<Target>, {
    get:
      (_target, method: string) =>
      (...parameters: unknown[]) =>
        call(method, parameters),
  });
}
