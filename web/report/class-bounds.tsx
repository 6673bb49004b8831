import type { VNode } from 'preact';
import type { RungReport } from '../../core/pipeline/report/report.ts';
import { Bars } from '../charts/bars.tsx';
import { className, figure } from '../format.ts';
import { type Palette, Rung } from '../ui/rung.tsx';

interface Props {
  readonly rungs: readonly RungReport[];
  readonly classes?: readonly string[];
  readonly palette: Palette;
}

export function ClassBounds({ rungs, classes, palette }: Props): VNode {
  const largest = Math.max(Number.MIN_VALUE, ...rungs.flatMap(({ qef = [] }) => qef));
  return (
    <div class="pair bounds">
      {rungs.map(
        ({ precision, qef }) =>
          qef && (
            <div key={precision} class="stack">
              <Rung precision={precision} palette={palette} />
              <Bars
                bars={qef.map((bound, index) => ({
                  name: className(index, classes),
                  length: bound / largest,
                  text: figure(bound),
                  colour: palette(precision),
                }))}
              />
            </div>
          ),
      )}
    </div>
  );
}
