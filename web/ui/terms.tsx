import type { VNode } from 'preact';

/** Explains the words of the table or chart above it. */
export function Terms({ of }: { of: Readonly<Record<string, string>> }): VNode {
  return (
    <dl class="terms hint">
      {Object.entries(of).map(([term, meaning]) => (
        <div key={term}>
          <dt>{term}:</dt> <dd>{meaning}</dd>
        </div>
      ))}
    </dl>
  );
}
