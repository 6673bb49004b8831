// Runs in workerd in the Worker's place, and copies R2 and the objects' tables out or in, as they are.
import { DurableObject } from 'cloudflare:workers';

class Tables extends DurableObject {
  /** Statements that rebuild the object's database. */
  dump() {
    const rows = (statement) => this.ctx.storage.sql.exec(statement).toArray();
    const schema = rows(
      "SELECT type, name, sql FROM sqlite_master WHERE sql IS NOT NULL AND name NOT GLOB '_*'",
    );
    return schema
      .filter(({ name }) => name !== 'sqlite_sequence')
      .flatMap(({ type, name, sql }) => {
        if (type !== 'table') return [sql];
        const values = rows(`PRAGMA table_info(${name})`).map((column) => `quote("${column.name}")`);
        const order = /WITHOUT ROWID/i.test(sql) ? '' : 'ORDER BY rowid';
        const inserts = rows(`SELECT ${values.join(" || ', ' || ")} AS row FROM ${name} ${order}`);
        return [sql, ...inserts.map(({ row }) => `INSERT INTO ${name} VALUES (${row})`)];
      });
  }

  load(statements) {
    for (const statement of statements) this.ctx.storage.sql.exec(statement);
    return this.alarm();
  }

  /** Keeps an alarm pending for the real object. */
  alarm() {
    return this.ctx.storage.setAlarm(Date.now() + 100);
  }
}

export class ModelRegistry extends Tables {}
export class JobCoordinator extends Tables {}
export class LayerShard extends Tables {}
export class BoundShard extends Tables {}

async function dump(env, names) {
  const bucket = {};
  for (const { key } of (await env.BUCKET.list()).objects) {
    bucket[key] = new Uint8Array(await (await env.BUCKET.get(key)).arrayBuffer()).toBase64();
  }
  const objects = [];
  for (const { binding, name } of names)
    objects.push({ binding, name, sql: await env[binding].getByName(name).dump() });
  return { bucket, objects: objects.filter(({ sql }) => sql.length > 0) };
}

async function load(env, { bucket, objects }) {
  for (const [key, bytes] of Object.entries(bucket)) await env.BUCKET.put(key, Uint8Array.fromBase64(bytes));
  for (const { binding, name, sql } of objects) await env[binding].getByName(name).load(sql);
  return {};
}

export default {
  async fetch(request, env) {
    return Response.json(await (request.url.endsWith('/dump') ? dump : load)(env, await request.json()));
  },
};
