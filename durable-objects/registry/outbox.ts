import { GRANTS_KEY, type Grants, POINTER_PREFIX, type Pointer, publish } from '../storage/published.ts';
import { type Context, findModel, suspendedVersions, type VersionRow } from './tables.ts';

/*
 * The tables are the truth, and the published documents follow them. A change notes its document
 * here in the same transaction, so that a crash can delay the write but never lose it.
 */

export function markChanged(context: Context, key: string): void {
  context.query('INSERT OR REPLACE INTO outbox (key) VALUES (?)', key);
  context.wakeIn(0);
}

function pointerTo(context: Context, name: string): Pointer | undefined {
  const model = findModel(context, name);
  if (!model || model.current === null) return undefined;
  const versions = context.query<VersionRow>('SELECT version, blob FROM versions WHERE model = ?', name);
  return {
    space: model.space,
    current: model.current,
    versions: new Map(versions.map(({ version, blob }) => [version, { $blob: blob }])),
    sampleRows: model.sampleRows,
    samplePeriod: model.samplePeriod,
    suspended: suspendedVersions(context, name),
  };
}

function grants(context: Context): Grants | undefined {
  const tokens = context.query<{ id: string; hash: string; models: string }>('SELECT * FROM tokens');
  if (tokens.length === 0) return undefined;
  return new Map(tokens.map(({ id, hash, models }) => [hash, { id, models: JSON.parse(models) }]));
}

/** Ends once every change made so far is in the bucket. Writes go one at a time, so none overtakes another. */
export function publishChanges(context: Context): Promise<void> {
  const written = context.publishing.then(async () => {
    for (const { sequence, key } of context.query<{ sequence: number; key: string }>(
      'SELECT * FROM outbox',
    )) {
      const document =
        key === GRANTS_KEY ? grants(context) : pointerTo(context, key.slice(POINTER_PREFIX.length));
      await publish(context.host.bucket, key, document);
      context.query('DELETE FROM outbox WHERE sequence = ?', sequence);
    }
  });
  context.publishing = written.catch(() => {});
  return written;
}
