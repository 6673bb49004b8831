import { dot, line, text } from '@observablehq/plot';
import type { VNode } from 'preact';
import type { VersionView } from '../../core/api/views.ts';
import { FLOAT_PRECISION } from '../../core/classify/refine.ts';
import type { Report } from '../../core/pipeline/report/report.ts';
import { Chart } from '../charts/chart.tsx';
import { percent, size } from '../format.ts';
import { Legend, type Palette } from '../ui/rung.tsx';
import { Empty } from '../ui/states.tsx';

/** Keeps a difference of a row or two from filling the picture. */
const ACCURACY_PADDING = 0.01;

interface Props {
  readonly versions: readonly VersionView[];
  readonly shown: number;
  readonly float: Report['float'];
  readonly palette: Palette;
}

export function SizeAccuracy({ versions, shown, float, palette }: Props): VNode {
  const points = [
    ...versions.flatMap(({ version, rungs }) => rungs.map((rung) => ({ ...rung, version }))),
    { ...float, precision: FLOAT_PRECISION, version: shown },
  ].flatMap(({ accuracy, ...point }) => (accuracy === undefined ? [] : [{ ...point, accuracy }]));
  if (points.length === 0) {
    return (
      <Empty title="Accuracy was not measured">
        <p>Make a new version with labelled evaluation data.</p>
      </Empty>
    );
  }
  const accuracies = points.map(({ accuracy }) => accuracy);
  const describe = ({ version, precision, bytes, accuracy }: (typeof points)[number]): string =>
    `Version ${version}, ${precision}: ${size(bytes)}, ${percent(accuracy)}`;
  const at = { x: 'bytes', y: 'accuracy' };
  const firsts = points.filter((point, index) => point.version !== points[index - 1]?.version);
  // Widths that ONNX stores alike can land on one spot, where they are drawn as rings around each other.
  const ringOf = ({ bytes, accuracy }: (typeof points)[number], index: number): number => {
    const covering = points.filter(
      (other, place) =>
        place > index && other.accuracy === accuracy && Math.abs(other.bytes / bytes - 1) < 0.02,
    );
    return 4.5 + 2.5 * Math.min(covering.length, 2);
  };
  const marks = [
    line(points, { ...at, z: 'version', sort: 'bytes', strokeWidth: 1, strokeOpacity: 0.35 }),
    dot(points, {
      ...at,
      r: ringOf,
      stroke: ({ precision }) => palette(precision),
      fill: ({ precision, version }) => (version === shown ? palette(precision) : 'transparent'),
      title: describe,
      tip: true,
    }),
    text(
      firsts.filter(({ precision }) => precision !== FLOAT_PRECISION),
      { ...at, text: ({ version }) => `v${version}`, dx: -12, textAnchor: 'end' },
    ),
  ];
  const axis = { ticks: 4, tickSize: 0, grid: true };
  const domain = [
    Math.max(0, Math.min(...accuracies) - ACCURACY_PADDING),
    Math.min(1, Math.max(...accuracies) + ACCURACY_PADDING),
  ];
  return (
    <>
      <Chart
        summary={points.map(describe).join('; ')}
        options={{
          x: { ...axis, label: 'ONNX file', zero: true, nice: true, tickFormat: size },
          y: { ...axis, label: 'Accuracy', domain, tickFormat: percent },
          r: { type: 'identity' },
          marks,
          marginLeft: 48,
          marginRight: 24,
        }}
      />
      <Legend precisions={points.map(({ precision }) => precision)} palette={palette} />
    </>
  );
}
