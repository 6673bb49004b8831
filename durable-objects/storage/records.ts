import { concatBytes } from '../../core/store/bytes.ts';
import type { ObjectState } from '../host.ts';
import { hasSchema, type Migrations, migrate } from './migrate.ts';

const MIGRATIONS: Migrations = [
  [
    'CREATE TABLE records (key TEXT NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, UNIQUE (key, part))',
  ],
];

/** A deployed row holds at most 2 MB. */
const PART_BYTES = 1_900_000;

/** Rewriting a row in place leaves its index alone, and an unchanged row is not written at all. */
const UPSERT =
  'INSERT INTO records VALUES (?, ?, ?) ON CONFLICT (key, part) DO UPDATE SET bytes = excluded.bytes WHERE bytes != excluded.bytes';

/** Values of any size in an object's database. Nothing is stored until the first write. */
export class Records {
  readonly #state: ObjectState;
  #exists: boolean;

  constructor(state: ObjectState) {
    this.#state = state;
    this.#exists = hasSchema(state);
    if (this.#exists) migrate(state, MIGRATIONS);
  }

  getBytes(key: string): Uint8Array | undefined {
    const parts = this.#query<{ bytes: Uint8Array }>(
      'SELECT bytes FROM records WHERE key = ? ORDER BY part',
      key,
    );
    return parts.length === 0 ? undefined : concatBytes(parts.map(({ bytes }) => bytes));
  }

  setBytes(key: string, bytes: Uint8Array): void {
    if (!this.#exists) migrate(this.#state, MIGRATIONS);
    this.#exists = true;
    this.#state.transaction(() => {
      const parts = Math.ceil(bytes.length / PART_BYTES);
      this.#state.query('DELETE FROM records WHERE key = ? AND part >= ?', key, parts);
      for (let part = 0; part < parts; part++) {
        const piece = bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
        this.#state.query(UPSERT, key, part, piece);
      }
    });
  }

  get<T>(key: string): T | undefined {
    const bytes = this.getBytes(key);
    return bytes && JSON.parse(new TextDecoder().decode(bytes));
  }

  set(key: string, value: unknown): void {
    this.setBytes(key, new TextEncoder().encode(JSON.stringify(value)));
  }

  /** In the order in which they were first written. */
  keys(prefix: string): string[] {
    const sql = 'SELECT key FROM records WHERE key GLOB ? AND part = 0 ORDER BY rowid';
    return this.#query<{ key: string }>(sql, `${prefix}*`).map(({ key }) => key);
  }

  delete(key: string): void {
    this.#query('DELETE FROM records WHERE key = ?', key);
  }

  erase(): Promise<void> {
    this.#exists = false;
    return this.#state.erase();
  }

  #query<Row>(sql: string, parameter: string): Row[] {
    return this.#exists ? this.#state.query<Row>(sql, parameter) : [];
  }
}
