import type { TokenView } from '../../core/api/views.ts';
import { SurequantError } from '../../core/errors.ts';
import { log } from '../log.ts';
import { GRANTS_KEY } from '../storage/published.ts';
import { timeOf } from '../time.ts';
import { markChanged, publishChanges } from './outbox.ts';
import type { Context } from './tables.ts';

/** Every isolate holds the whole list. */
const MAX_TOKENS = 1000;

export function listTokens(context: Context, model?: string): TokenView[] {
  return context
    .query<{ id: string; name: string; models: string; createdAt: number }>(
      'SELECT * FROM tokens ORDER BY rowid',
    )
    .map(({ id, name, models, createdAt }) => ({
      id,
      name,
      models: JSON.parse(models),
      createdAt: timeOf(createdAt),
    }))
    .filter(({ models }) => model === undefined || models.includes(model));
}

/** The registry sees only the token's hash. */
export async function addToken(
  context: Context,
  { id, name, models, createdAt }: TokenView,
  hash: string,
): Promise<void> {
  if (context.query('SELECT 1 FROM tokens WHERE id <> ?', id).length >= MAX_TOKENS) {
    throw new SurequantError(
      'conflict',
      `A deployment holds at most ${MAX_TOKENS} tokens; revoke one first.`,
    );
  }
  context.transaction(() => {
    context.query(
      'INSERT OR IGNORE INTO tokens VALUES (?, ?, ?, ?, ?)',
      ...[id, hash, name, JSON.stringify(models), Date.parse(createdAt)],
    );
    markChanged(context, GRANTS_KEY);
  });
  log('token.created', { id });
  await publishChanges(context);
}

export async function revokeToken(context: Context, id: string): Promise<void> {
  context.transaction(() => {
    if (context.query('DELETE FROM tokens WHERE id = ? RETURNING id', id).length === 0) {
      throw new SurequantError('not_found', 'There is no token with this id; list the tokens to find it.');
    }
    markChanged(context, GRANTS_KEY);
  });
  log('token.revoked', { id });
  await publishChanges(context);
}

/** A later model of the same name is another model, which these tokens must not open. */
export function withdrawTokens(context: Context, model: string): void {
  for (const { id, models } of listTokens(context, model)) {
    const others = models.filter((name) => name !== model);
    if (others.length > 0) {
      context.query('UPDATE tokens SET models = ? WHERE id = ?', JSON.stringify(others), id);
    } else {
      context.query('DELETE FROM tokens WHERE id = ?', id);
      log('token.revoked', { id });
    }
    markChanged(context, GRANTS_KEY);
  }
}
