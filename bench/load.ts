// One isolate under load, in workerd. With no part named, it runs `mixed` and `scaling`.
import { parseArgs } from 'node:util';
import { mixed } from './load/mixed.ts';
import { promotion } from './load/promotion.ts';
import { scaling } from './load/scaling.ts';

const PARTS = { mixed, scaling, promotion };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { connections: { type: 'string' }, seconds: { type: 'string' }, heap: { type: 'string' } },
});
const options = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, Number(value)]));
// The local runtime sizes its heap, and so its garbage, for the whole machine. This gives it so many megabytes.
if (options.heap) process.env.MINIFLARE_WORKERD_V8_FLAGS += ` --max-heap-size=${options.heap}`;

for (const name of positionals.length > 0 ? positionals : ['mixed', 'scaling']) {
  if (!Object.hasOwn(PARTS, name))
    throw new Error(`There is no part "${name}"; choose from ${Object.keys(PARTS)}.`);
  if (!(await PARTS[name](options))) process.exitCode = 1;
}
