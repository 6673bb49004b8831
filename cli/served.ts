import { sentRowsOf } from '../core/data/sent-rows.ts';
import { npyHeader } from '../core/data/write.ts';
import { openVersion } from '../core/pipeline/open.ts';
import { rowLayoutOf, sentInputsOf } from '../core/pipeline/row-layout.ts';
import { bytesOf, concatBytes } from '../core/store/bytes.ts';
import { Store } from '../core/store/store.ts';
import { LazyTokenizer } from '../core/texts/lazy.ts';
import { type AuditedClassifier, withAudit } from '../library/audit.ts';
import { unpackBundle } from '../library/bundle.ts';
import type { ModelInput, Recipe, Report, Row } from '../library/index.ts';
import { openInput } from './files.ts';
import { clientFor } from './options.ts';

export const MODEL_HELP = 'a bundle from "quantize --bundle"; with --url, NAME or NAME@VERSION';

/** A quantized model, in a file or on a deployment. */
export interface Served extends Pick<AuditedClassifier, 'layout' | 'classify' | 'audit'> {
  readonly version?: number;
  readonly inputs: readonly ModelInput[];
  readonly recipe: Recipe;
  /** The file's own class names, when the recipe gave none. */
  readonly modelClasses?: readonly string[];
  report(): Promise<Report>;
}

export async function openServed(model: string, url?: string): Promise<Served> {
  return url === undefined ? openLocal(await openInput(model)) : openRemote(model, url);
}

export async function openLocal(file: Blob): Promise<Served> {
  const { version, blobs } = await unpackBundle(new Uint8Array(await file.arrayBuffer()));
  const { layout, classify, audit } = withAudit(version, openVersion(version, new Store(blobs)));
  const { signature, recipe, report } = version;
  return {
    layout,
    classify,
    audit,
    inputs: sentInputsOf(signature),
    modelClasses: signature.classes,
    recipe,
    report: async () => report,
  };
}

/** Rows are read here and sent in batches, so a file of any size fits, and all go to the same version. */
async function openRemote(model: string, url: string): Promise<Served> {
  const client = clientFor(url);
  const [, name = model, pinned] = /^(.*)@(\d+)$/.exec(model) ?? [];
  const { version, inputs, accepts, columns, lengths, tokenRoles, modelClasses, recipe } =
    await client.getVersion(name, {
      version: pinned ? Number(pinned) : undefined,
    });
  const intake = {
    inputs,
    table: columns && { columns },
    lengths,
    tokens: tokenRoles && { roles: tokenRoles },
  };
  // A deployment of release 0.1.0 does not say what it accepts.
  const tokenizer = accepts?.includes('texts')
    ? new LazyTokenizer(() => client.downloadTokenizer(name, { version }))
    : undefined;
  const layout = { ...rowLayoutOf(intake, recipe), tokenizer };
  return {
    version,
    inputs,
    recipe,
    modelClasses,
    layout,
    report: () => client.getReport(name, { version }),
    async classify({ count, values, origins }, options) {
      const rows = lengths
        ? (sentRowsOf({ count, values }, layout) as Row[])
        : concatBytes([npyHeader('f4', [count, values.length / count]), bytesOf(values)]);
      const { results } = await client.classify(name, rows, { ...options, version });
      return results.map((answer, row) => ({ ...answer, ...origins?.[row] }));
    },
  };
}
