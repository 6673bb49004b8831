import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import { required } from '../core/errors.ts';
import { SurequantClient } from '../library/client.ts';

const TOKEN_KEY = 'surequant-token';

export interface Session {
  readonly client: SurequantClient;
  signOut(reason?: string): void;
}

/** A reading that hangs would freeze its page, where one that fails is tried again. */
const READING_MS = 30_000;

export function clientWith(token: string): SurequantClient {
  return new SurequantClient({
    url: location.origin,
    token,
    fetch: (url, init) =>
      fetch(url, init.method ? init : { ...init, signal: AbortSignal.timeout(READING_MS) }),
  });
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  return required(useContext(SessionContext), 'session');
}

/** The token lasts as long as the browser's tab. */
export function keepToken(token: string | undefined): void {
  try {
    if (token === undefined) sessionStorage.removeItem(TOKEN_KEY);
    else sessionStorage.setItem(TOKEN_KEY, token);
  } catch {
    // Where storage is blocked, a reload asks for the token again.
  }
}

export function keptToken(): string | undefined {
  try {
    return sessionStorage.getItem(TOKEN_KEY) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Takes `#token=…` out of the address, so that it is not bookmarked or shared with a link. */
export function takeLinkToken(): string | undefined {
  // In a token, a plus is a plus.
  const fields = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B'));
  const token = fields.get('token');
  if (token === null) return undefined;
  fields.delete('token');
  history.replaceState(null, '', `#${fields}`);
  return token;
}
