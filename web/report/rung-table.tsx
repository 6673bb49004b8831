import type { VNode } from 'preact';
import type { RungReport } from '../../core/pipeline/report/report.ts';
import { percent, size } from '../format.ts';
import { type Palette, Rung } from '../ui/rung.tsx';
import { Table } from '../ui/table.tsx';
import { Terms } from '../ui/terms.tsx';
import { Download } from './download.tsx';

function notesOn(rungs: readonly RungReport[]): string[] {
  return rungs.flatMap(({ precision, uncertified, unbounded }) => {
    if (uncertified) return `${precision} proves nothing. ${uncertified}`;
    return unbounded ? `${precision} has no global bound. ${unbounded}` : [];
  });
}

interface Props {
  readonly name: string;
  readonly version: number;
  readonly rungs: readonly RungReport[];
  readonly palette: Palette;
}

export function RungTable({ name, version, rungs, palette }: Props): VNode {
  const downloads = ({ precision, qef }: RungReport): VNode => (
    <span class="row">
      <Download {...{ name, version, precision }} what="ONNX" class="link" />
      {qef && <Download {...{ name, version, precision }} what="certificate" class="link" />}
    </span>
  );
  return (
    <>
      <Table
        rows={rungs}
        columns={[
          ['Precision', ({ precision }) => <Rung precision={precision} palette={palette} />],
          ['Serves', ({ serves }) => (serves ? 'yes' : 'download only')],
          ['ONNX file', ({ bytes }) => size(bytes)],
          ['Packed', ({ packedBytes }) => size(packedBytes)],
          ['Accuracy', ({ accuracy }) => percent(accuracy)],
          ['Agreement', ({ agreement }) => percent(agreement)],
          ['Proved', ({ proved }) => percent(proved)],
          ['Download', downloads],
        ]}
      />
      <Terms
        of={{
          ...Object.fromEntries(
            rungs.flatMap(({ precision, description }) =>
              description ? [[precision, `${description}.`]] : [],
            ),
          ),
          Packed: 'Its weights alone, at their true number of bits.',
          Agreement:
            'How often it gives the original’s answer when nothing checks it, as in the downloaded file.',
          Proved: 'How often it can prove that it does.',
        }}
      />
      {notesOn(rungs).map((note) => (
        <p key={note} class="hint">
          {note}
        </p>
      ))}
    </>
  );
}
