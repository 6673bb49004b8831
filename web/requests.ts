import { useEffect, useRef, useState } from 'preact/hooks';
import type { SurequantClient } from '../library/client.ts';
import { type Fault, faultOf } from './fault.ts';
import { type Session, useSession } from './session.ts';

/* Every request of the console goes through one of the two hooks here. */

const RETRY_MS = 2000;
const PASSING_CODES = [undefined, 'unavailable', 'rate_limited'];

/** The pace for what others may change at any time. */
export const live = (): number => 5000;

const changes = new EventTarget();
const otherTabs = new BroadcastChannel('surequant');
const refreshAll = (): void => void (document.hidden || changes.dispatchEvent(new Event('change')));
otherTabs.onmessage = refreshAll;
addEventListener('focus', refreshAll);
addEventListener('online', refreshAll);
document.addEventListener('visibilitychange', refreshAll);

/** A refused token also ends the session. */
function report(error: unknown, { signOut }: Session): Fault {
  const fault = faultOf(error);
  if (fault.code === 'unauthorized' || fault.code === 'forbidden') signOut(fault.message);
  return fault;
}

export interface Reading<T> {
  readonly data?: T;
  readonly fault?: Fault;
  /** Whether it will try again by itself. */
  readonly retries?: boolean;
  reload(): void;
}

/**
 * Loads once, and again after a passing failure. With a `pace`, it also loads again after that many
 * milliseconds, after any tab's action, and when the reader returns to this tab; a hidden tab waits.
 * What it has stays while it reloads, so a component that is to show something else needs a new `key`.
 */
export function useReading<T>(
  load: (client: SurequantClient, signal: AbortSignal) => Promise<T>,
  pace?: (data: T) => number | undefined,
): Reading<T> {
  const session = useSession();
  const [state, setState] = useState<Omit<Reading<T>, 'reload'>>({});
  const latest = useRef({ load, pace, session });
  latest.current = { load, pace, session };

  const [{ stop, reload }] = useState(() => {
    let [timer, turn] = [0, new AbortController()];
    const stop = (): void => {
      clearTimeout(timer);
      turn.abort();
    };
    const reload = async (): Promise<void> => {
      stop();
      turn = new AbortController();
      const { signal } = turn;
      const { load, pace, session } = latest.current;
      let pause: number | undefined;
      try {
        const data = await load(session.client, signal);
        if (signal.aborted) return;
        setState({ data });
        pause = pace?.(data);
      } catch (cause) {
        if (signal.aborted) return;
        const fault = report(cause, session);
        const isGone = fault.code === 'not_found';
        const retries = PASSING_CODES.includes(fault.code) || (pace !== undefined && !isGone);
        setState(({ data }) => ({ data: isGone ? undefined : data, fault, retries }));
        pause = retries ? RETRY_MS : undefined;
      }
      if (pause !== undefined) timer = window.setTimeout(() => (pace && document.hidden) || reload(), pause);
    };
    return { stop, reload };
  });

  useEffect(() => {
    reload();
    if (latest.current.pace) changes.addEventListener('change', reload);
    return () => {
      changes.removeEventListener('change', reload);
      stop();
    };
  }, [reload, stop]);
  return { ...state, reload };
}

export interface Action {
  readonly busy: boolean;
  readonly fault?: Fault;
  run(act: (client: SurequantClient) => Promise<unknown>): Promise<void>;
}

/**
 * Something that the reader sets off. Whatever it may have changed is then read again, in every tab. While
 * one call is under way another does nothing, so that a double click sends once, unless it `overlaps`.
 */
export function useAction(earlier?: Fault, { overlaps = false } = {}): Action {
  const session = useSession();
  const [state, setState] = useState<Omit<Action, 'run'>>({ busy: false, fault: earlier });
  const running = useRef<object>(undefined);
  return {
    ...state,
    async run(act): Promise<void> {
      if (running.current && !overlaps) return;
      const call = {};
      running.current = call;
      setState({ busy: true });
      const fault = await act(session.client).then(
        () => undefined,
        (cause) => report(cause, session),
      );
      if (running.current !== call) return;
      running.current = undefined;
      setState({ busy: false, fault });
      refreshAll();
      otherTabs.postMessage('change');
    },
  };
}
