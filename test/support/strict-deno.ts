// Runs in Deno around the real app. It takes those commands of strict-wrapper.js that concern the bucket and the clock.
import { parseSettings } from '../../durable-objects/settings.ts';
import { openPlatform } from '../../functions/deno/platform.ts';
import { serveOnDeno } from '../../functions/deno/server.ts';
import { serveFromArguments } from '../../functions/local/serve.ts';

let [faults, skew, reading] = [{}, 0, 0];
const seen = { calls: { get: 0 }, readRounds: 0 };
const realNow = Date.now;
Date.now = () => realNow() + skew;

await serveFromArguments(async ({ port, state, variables }) => {
  const platform = openPlatform(state, parseSettings(variables));
  const { bucket } = platform;
  const { get } = bucket;
  bucket.get = async (key) => {
    seen.calls.get++;
    if (reading++ === 0) seen.readRounds++;
    if (faults.slow) await new Promise((resolve) => setTimeout(resolve, faults.slow.ms));
    reading--;
    if (faults.fail) throw new Error('injected failure');
    return get(key);
  };
  const { app, ...server } = serveOnDeno(platform, port);
  app.post('/control', async (c) => {
    const { setFaults, advance = 0, list, corrupt = [], collectGarbage } = await c.req.json();
    faults = setFaults ?? faults;
    skew += advance;
    for (let pass = 0; collectGarbage && pass < 2; pass++) globalThis.gc();
    for (const key of corrupt) await bucket.put(key, (await get(key)).with(-1, ~(await get(key)).at(-1)));
    const objects = list === undefined ? [] : (await bucket.list(list)).keys.map((key) => ({ key }));
    const { heapUsed, external } = Deno.memoryUsage();
    return c.json({ ...seen, objects, memoryBytes: heapUsed + external });
  });
  return server;
}, '');
