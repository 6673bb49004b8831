import type { VNode } from 'preact';
import type { Report } from '../../core/pipeline/report/report.ts';
import { Bars } from '../charts/bars.tsx';
import { percent } from '../format.ts';
import type { Palette } from '../ui/rung.tsx';
import { Empty } from '../ui/states.tsx';

export function Shares({
  report: { ladder, rungs, float },
  palette,
}: {
  report: Report;
  palette: Palette;
}): VNode {
  if (float.answered === undefined) {
    return (
      <Empty title="No rows were measured">
        <p>{ladder.explanation}</p>
      </Empty>
    );
  }
  const bars = ladder.order.map((name) => {
    const { answered = 0 } = rungs.find(({ precision }) => precision === name) ?? float;
    return { name, length: answered, text: percent(answered), colour: palette(name) };
  });
  return (
    <>
      <div class="shares">
        <Bars bars={bars} />
      </div>
      <p class="hint">{ladder.explanation}</p>
    </>
  );
}
