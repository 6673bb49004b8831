import type { VNode } from 'preact';
import type { RungReport } from '../../core/pipeline/report/report.ts';
import type { SurequantClient } from '../../library/client.ts';
import { blobOf } from '../../library/files.ts';
import { percent, size } from '../format.ts';
import { useAction } from '../requests.ts';
import { type Palette, Rung } from '../ui/rung.tsx';
import { Failure } from '../ui/states.tsx';
import { Table } from '../ui/table.tsx';

/** Long enough for any browser to have begun saving. */
const LINK_LIFE_MS = 60_000;

/** A plain link could not carry the token, so a file is fetched first and saved from memory. */
function save(fileName: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), LINK_LIFE_MS);
}

function notesOn(rungs: readonly RungReport[]): string[] {
  const notes = rungs.flatMap(({ precision, uncertified, unbounded }) => {
    if (uncertified) return `${precision} proves nothing. ${uncertified}`;
    return unbounded ? `${precision} has no global bound. ${unbounded}` : [];
  });
  if (notes.length > 0 || rungs.some(({ qef }) => qef)) return notes;
  return ['For a certificate file to download, give the recipe "certificate": "global" and a "domain".'];
}

interface Props {
  readonly name: string;
  readonly version: number;
  readonly rungs: readonly RungReport[];
  readonly palette: Palette;
}

export function RungTable({ name, version, rungs, palette }: Props): VNode {
  const { run, error } = useAction();
  const downloads = ({ precision, qef }: RungReport): VNode => {
    const at = { version, precision };
    const button = (
      title: string,
      ending: string,
      load: (client: SurequantClient) => Promise<Blob>,
    ): VNode => (
      <button
        type="button"
        class="link"
        aria-label={`Download the ${precision} ${title}`}
        onClick={() =>
          run(async (client) => save(`${name}-${version}-${precision}.${ending}`, await load(client)))
        }
      >
        {title}
      </button>
    );
    return (
      <span class="row">
        {button('ONNX', 'onnx', async (client) => blobOf(await client.downloadOnnx(name, at)))}
        {qef &&
          button(
            'certificate',
            'certificate.json',
            async (client) => new Blob([JSON.stringify(await client.downloadCertificate(name, at))]),
          )}
      </span>
    );
  };
  return (
    <>
      <Table
        rows={rungs}
        columns={[
          ['Rung', ({ precision }) => <Rung precision={precision} palette={palette} />],
          ['Serves', ({ serves }) => (serves ? 'yes' : 'export only')],
          ['ONNX file', ({ bytes }) => size(bytes)],
          ['Packed', ({ packedBytes }) => size(packedBytes)],
          ['Accuracy', ({ accuracy }) => percent(accuracy)],
          ['Agreement', ({ agreement }) => percent(agreement)],
          ['Proved', ({ proved }) => percent(proved)],
          ['Download', downloads],
        ]}
      />
      {notesOn(rungs).map((note) => (
        <p key={note} class="hint">
          {note}
        </p>
      ))}
      <Failure error={error} />
    </>
  );
}
