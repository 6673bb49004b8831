import { unpack } from '../../core/store/pack.ts';
import { MIGRATIONS } from '../../durable-objects/registry/migrations.ts';
import { openRegistry } from '../../durable-objects/registry/registry.ts';
import { parseSettings } from '../../durable-objects/settings.ts';
import { migrate } from '../../durable-objects/storage/migrate.ts';
import { openDatabase } from '../../functions/deno/database.ts';

/**
 * The real registry on a database in memory, with the model `m` at version 1. The model is written in the
 * first schema, as is whatever `before` adds, so every test passes through the migrations.
 */
export function memoryRegistry({ sampleRows = 0, before = (_query) => {} } = {}) {
  const state = { ...openDatabase(':memory:'), wakeIn() {}, async erase() {} };
  migrate(state, MIGRATIONS.slice(0, 1));
  state.query(
    "INSERT INTO models (name, space, current, lastVersion, sampleRows) VALUES ('m', 's', 1, 1, ?)",
    sampleRows,
  );
  state.query(`INSERT INTO versions VALUES ('m', 1, 'blob', 'sources', '[]', 2, NULL, 1, '{"version":1}')`);
  before(state.query);
  const objects = new Map();
  const bucket = {
    get: async (key) => objects.get(key),
    put: async (key, bytes) => void objects.set(key, bytes),
    delete: async (keys) => keys.map((key) => objects.delete(key)),
  };
  const registry = openRegistry(state, { settings: parseSettings({}), bucket });
  const pointer = async () => {
    await registry.changeModel('m', { sampleRows: registry.describeModel('m').sampleRows });
    return unpack(objects.get('pointers/m').subarray(64));
  };
  return { registry, state, pointer };
}
