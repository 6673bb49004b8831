import type { VNode } from 'preact';
import type { DriftView } from '../../core/api/views.ts';
import { Bars } from '../charts/bars.tsx';
import { count, figure, listed, percent } from '../format.ts';
import { live, useReading } from '../requests.ts';
import { Empty, Pending } from '../ui/states.tsx';
import { Terms } from '../ui/terms.tsx';

type Measure = DriftView['measures'][number];

const SHOWN_MEASURES = 6;
/** With fewer live rows, chance alone could move most of them. */
const WIDEST_CHANCE = 0.5;
const TENSOR_TERMS = {
  Roughness: 'How much neighbouring values differ. Noise raises it, and blur lowers it.',
  'Likeness to the average row': 'It turns around when pictures are inverted, or their colours swapped.',
};

const roughly = (share: number): string => percent(Math.round(100 * share) / 100);

function rangeOf({ above, upTo }: Measure['bins'][number]): string {
  if (above === undefined) return upTo === undefined ? 'missing' : `up to ${figure(upTo)}`;
  return upTo === undefined ? `above ${figure(above)}` : `between ${figure(above)} and ${figure(upTo)}`;
}

function MeasureShift({ measure: { name, shift, byChance, drifted, bins } }: { measure: Measure }): VNode {
  const fullest = bins.reduce((a, b) => (b.live - b.calibration > a.live - a.calibration ? b : a));
  return (
    <li>
      <p class="row">
        <strong>{name}</strong>
        {drifted && <span class="badge warn">drifted</span>}
      </p>
      <Bars
        bars={[
          {
            name: 'Shift',
            length: shift,
            text: roughly(shift),
            colour: drifted ? 'var(--warn)' : 'var(--accent)',
          },
          { name: 'By chance', length: byChance, text: roughly(byChance), colour: 'var(--float)' },
        ]}
      />
      {drifted && (
        <p class="hint">
          {roughly(fullest.live)} of live inputs are {rangeOf(fullest)}, against{' '}
          {roughly(fullest.calibration)} of calibration rows.
        </p>
      )}
    </li>
  );
}

export function Drift({ name, version }: { name: string; version: number }): VNode {
  const reading = useReading((client) => client.getDrift(name, { version }), live);
  if (!reading.data) return <Pending of={reading} />;
  const { rows, calibrationRows, measures } = reading.data;
  if (calibrationRows === 0) {
    return (
      <Empty title="Nothing to compare with">
        <p>This version kept no summary of calibration data. Make a new one with some.</p>
      </Empty>
    );
  }
  const drifted = measures.filter((measure) => measure.drifted);
  if (drifted.length === 0 && measures.every(({ byChance }) => byChance > WIDEST_CHANCE)) {
    return (
      <Empty title="Too few inputs to tell">
        <p>
          It has answered {count(rows, 'row')}, and has {count(calibrationRows, 'calibration row')} to compare
          them with.
        </p>
      </Empty>
    );
  }
  const shown = [...drifted, ...measures.filter((measure) => !measure.drifted)].slice(0, SHOWN_MEASURES);
  const compared = `${count(rows, 'live input')} against ${count(calibrationRows, 'calibration row')}`;
  return (
    <>
      <p class={drifted.length > 0 ? 'notice warn' : 'notice good'}>
        {drifted.length > 0
          ? `Inputs have drifted in ${drifted.length > 3 ? count(drifted.length, 'measure') : listed(drifted.map((each) => `“${each.name}”`))}: ${compared}. Check what your programs send, or fit a version to it under Schedule.`
          : `No drift shows in ${compared}.`}
      </p>
      <ul class="steps">
        {shown.map((measure, index) => (
          <MeasureShift key={index} measure={measure} />
        ))}
      </ul>
      <Terms
        of={{
          Shift: 'The share of live inputs that would have to change to look like calibration.',
          'By chance': 'The most that sampling alone would give, with this many rows.',
          ...(shown.some((each) => each.name in TENSOR_TERMS) && TENSOR_TERMS),
        }}
      />
    </>
  );
}
