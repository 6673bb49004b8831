import { type ErrorCode, SurequantError } from '../core/errors.ts';

export interface ClientOptions {
  /** The deployment's address, such as `https://surequant.example.workers.dev`. */
  readonly url: string;
  readonly token: string;
  /** Such as a service binding's. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

/** Sends requests to a deployment, and throws whatever is not a success. */
export class Transport {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    if (!/^https?:\/\//.test(options.url) || !URL.canParse(options.url)) {
      throw new SurequantError(
        'invalid_request',
        `"${options.url}" is not an address; give one that starts with https:// or http://.`,
      );
    }
    this.#options = options;
  }

  async json<Reply>(path: string, init?: RequestInit): Promise<Reply> {
    const reply = parsed(await this.bytes(path, init));
    if (reply) return reply as Reply;
    throw new SurequantError(
      'invalid_request',
      `${this.#options.url} does not answer as Surequant does; check the address.`,
    );
  }

  async bytes(path: string, init: RequestInit = {}): Promise<Uint8Array> {
    const { url, token, fetch: send = fetch } = this.#options;
    // A token may hold anything, and an error from `Headers` would repeat it.
    if (!/^[!-~]+$/.test(token ?? ''))
      throw new SurequantError('unauthorized', 'The token is empty or malformed; check it.');
    let response: Response;
    let bytes: Uint8Array;
    try {
      response = await send(url.replace(/\/+$/, '') + path, {
        ...init,
        headers: { Authorization: `Bearer ${token}` },
      });
      bytes = new Uint8Array(await response.arrayBuffer());
    } catch (cause) {
      throw new SurequantError(
        'unavailable',
        `${url} could not be reached; check the address and try again.`,
        { cause },
      );
    }
    if (response.ok) return bytes;
    const refusal: { error?: unknown; code?: string; field?: string } = parsed(bytes) ?? {};
    if (typeof refusal.error === 'string' && refusal.code)
      throw failure({ ...refusal, error: refusal.error });
    const code =
      response.status === 413 ? 'too_large' : response.status >= 500 ? 'unavailable' : 'invalid_request';
    throw new SurequantError(
      code,
      `${url} answered with status ${response.status}, and not as Surequant does; check the address.`,
    );
  }
}

export function failure({
  error = 'The job failed.',
  code,
  field,
}: {
  error?: string;
  code?: string;
  field?: string;
}): Error {
  return code === undefined || code === 'internal'
    ? new Error(error)
    : new SurequantError(code as ErrorCode, error, { field });
}

function parsed(bytes: Uint8Array): object | undefined {
  try {
    return JSON.parse(new TextDecoder().decode(bytes)) ?? undefined;
  } catch {
    return undefined;
  }
}
