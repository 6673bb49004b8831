import { rectY } from '@observablehq/plot';
import type { VNode } from 'preact';
import type { ModelView } from '../../core/api/views.ts';
import { FLOAT_PRECISION } from '../../core/classify/refine.ts';
import { Chart } from '../charts/chart.tsx';
import { count, figure, moment } from '../format.ts';
import { live, useReading } from '../requests.ts';
import { Legend, paletteOf } from '../ui/rung.tsx';
import { Empty, Pending } from '../ui/states.tsx';

const HOURS = 24;
const HOUR_MS = 3_600_000;

export function Traffic({ model }: { model: ModelView }): VNode {
  const reading = useReading((client) => client.countAnswers(model.name, { hours: HOURS }), live);
  const counts = reading.data;
  if (!counts) return <Pending of={reading} />;
  if (counts.length === 0) {
    return (
      <Empty title="No answers yet">
        <p>Each classified row is counted here, by the precision that answered it.</p>
      </Empty>
    );
  }
  const current = model.versions.find(({ version }) => version === model.currentVersion);
  const precisions = counts.map(({ precision }) => precision);
  const order = [...(current?.rungs ?? []).map(({ precision }) => precision), ...precisions]
    .filter((precision) => precision !== FLOAT_PRECISION)
    .concat(FLOAT_PRECISION);
  const palette = paletteOf(order);
  const end = Math.ceil(Date.now() / HOUR_MS) * HOUR_MS;
  const bars = rectY(counts, {
    x1: ({ hour }) => new Date(hour),
    x2: ({ hour }) => new Date(Date.parse(hour) + HOUR_MS),
    y: 'count',
    fill: ({ precision }) => palette(precision),
    z: 'precision',
    order,
    insetLeft: 1,
    title: (each) =>
      `${moment(each.hour)}\nversion ${each.version}, ${each.precision}: ${count(each.count, 'answer')}`,
    tip: true,
  });
  const total = counts.reduce((sum, each) => sum + each.count, 0);
  return (
    <>
      <Chart
        summary={`${count(total, 'answer')}, by hour and precision`}
        options={{
          height: 300,
          x: { type: 'time', domain: [end - (HOURS + 1) * HOUR_MS, end], ticks: 4 },
          y: {
            label: 'Answers',
            grid: true,
            tickSize: 0,
            tickFormat: (value) => (value % 1 ? '' : figure(value)),
          },
          marginLeft: 56,
          marks: [bars],
        }}
      />
      <Legend precisions={order.filter((precision) => precisions.includes(precision))} palette={palette} />
    </>
  );
}
