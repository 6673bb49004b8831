import type { ComponentChildren, VNode } from 'preact';
import { blobOf } from '../../library/files.ts';
import { useAction } from '../requests.ts';
import { Failure } from '../ui/states.tsx';

/** Long enough for any browser to have begun saving. */
const LINK_LIFE_MS = 60_000;

/** A plain link could not carry the token, so a file is fetched first and saved from memory. */
function save(fileName: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), LINK_LIFE_MS);
}

interface Props {
  readonly name: string;
  readonly version: number;
  readonly precision: string;
  readonly what: 'ONNX' | 'certificate';
  readonly class: string;
  /** The button's words, when they say more than `what`. */
  readonly children?: ComponentChildren;
}

export function Download({ name, version, precision, what, children, ...look }: Props): VNode {
  const { run, busy, fault } = useAction();
  const [stem, at] = [`${name}-${version}-${precision}`, { version, precision }];
  const download = (): Promise<void> =>
    run(async (client) => {
      if (what === 'ONNX') save(`${stem}.onnx`, blobOf(await client.downloadOnnx(name, at)));
      else
        save(
          `${stem}.certificate.json`,
          new Blob([JSON.stringify(await client.downloadCertificate(name, at))]),
        );
    });
  return (
    <>
      <button
        type="button"
        {...look}
        aria-label={children ? undefined : `Download the ${precision} ${what}`}
        aria-disabled={busy}
        onClick={download}
      >
        {children ?? what}
      </button>
      <Failure fault={fault} />
    </>
  );
}
