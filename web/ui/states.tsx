import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Fault } from '../fault.ts';
import type { Reading } from '../requests.ts';

type Loading = { of: Omit<Reading<unknown>, 'data'> };

/** Says why a reading has failed, if it has. What was read before stays on the page beside it. */
export function Trouble({ of: { fault, retries, reload } }: Loading): VNode | null {
  if (!fault) return null;
  return (
    <div class="notice bad" role="alert">
      <p>
        {fault.message} {retries && 'Trying again …'}
      </p>
      <button type="button" onClick={reload}>
        Try now
      </button>
    </div>
  );
}

/** Stands in for what is still loading, or could not be loaded. */
export function Pending({ of }: Loading): VNode {
  if (of.fault) return <Trouble of={of} />;
  return (
    <p class="empty loading" role="status">
      Loading …
    </p>
  );
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children}
    </div>
  );
}

/** Says why an action has failed, if it has, and takes the focus so that it is never off screen. */
export function Failure({ fault }: { fault?: Fault }): VNode | null {
  const notice = useRef<HTMLParagraphElement>(null);
  useEffect(() => void (fault && notice.current?.focus()), [fault]);
  if (!fault) return null;
  return (
    <p class="notice bad" role="alert" tabIndex={-1} ref={notice}>
      {fault.message}
    </p>
  );
}
