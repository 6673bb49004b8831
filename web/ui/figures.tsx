import type { VNode } from 'preact';

export type Figure = readonly [name: string, value: string, note: string];

/** A few large figures, each with the sentence that explains it. */
export function Figures({ of }: { of: readonly Figure[] }): VNode {
  return (
    <dl class="figures">
      {of.map(([name, value, note]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd class="value">{value}</dd>
          <dd class="hint">{note}</dd>
        </div>
      ))}
    </dl>
  );
}
