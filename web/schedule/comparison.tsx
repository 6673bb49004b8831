import type { VNode } from 'preact';
import type { Decision, Standing } from '../../core/pipeline/promotion/verdict.ts';
import { count, figure, percent } from '../format.ts';
import { Table } from '../ui/table.tsx';

const MEASURES: readonly (readonly [keyof Standing, title: string, show: (value?: number) => string])[] = [
  ['accuracy', 'Accuracy', percent],
  ['agreement', 'Answers like the original’s', percent],
  ['promisedRate', 'Promised to differ at most', percent],
  ['meanBits', 'Bits an answer takes (fewer is faster)', (bits = 32) => figure(bits)],
];

/** The figures by which a run's result was, or was not, made the serving version. */
export function Comparison({
  decision: { current, candidate, measure, heldOutRows },
}: {
  decision: Decision;
}): VNode | null {
  if (!current || !candidate) return null;
  return (
    <>
      <Table
        rows={MEASURES.filter(([name]) => (current[name] ?? candidate[name]) !== undefined)}
        columns={[
          [
            'Measure',
            ([name, title]) => (
              <span>
                {title} {name === measure && <span class="badge">decided</span>}
              </span>
            ),
          ],
          ['Before', ([name, , show]) => show(current[name])],
          ['New', ([name, , show]) => show(candidate[name])],
        ]}
      />
      {heldOutRows !== undefined && (
        <p class="hint">On {count(heldOutRows, 'row')} that the new version was not fitted to.</p>
      )}
    </>
  );
}
