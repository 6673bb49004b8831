// Runs in workerd around the real bundle. It enforces the deployed limits that the local runtime does not, and injects faults.
import worker, * as objects from './worker.js';

const ROW_BYTES = 2_000_000;
const SUBREQUESTS = 10_000;
const PAGE = 7;

let faults = {};
const seen = {
  calls: {},
  injected: {},
  violations: [],
  mostSubrequests: 0,
  largestRow: 0,
  tooFrequentWrites: 0,
  /** How often a read of the bucket began while none was under way. */
  readRounds: 0,
};
const tally = (counts, name) => {
  counts[name] = (counts[name] ?? 0) + 1;
};

function violate(message) {
  seen.violations.push(message);
  throw new Error(message);
}

// A deployed clock moves only when I/O completes.
let skew = 0;
const wallClock = Date.now.bind(Date);
const realNow = () => wallClock() + skew;
let now = realNow();
const thaw = () => {
  now = realNow();
};
Date.now = () => now;
performance.now = () => now;
for (const name of ['setTimeout', 'setInterval']) {
  const real = globalThis[name].bind(globalThis);
  globalThis[name] = (callback, delay) => real(() => callback(thaw()), delay);
}

// The inspector leaves out WASM memory.
const memories = [];
const counted = new WeakSet();
WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
  construct(Instance, parameters) {
    const instance = new Instance(...parameters);
    for (const item of Object.values(instance.exports)) {
      // Modules share a memory.
      if (!(item instanceof WebAssembly.Memory) || counted.has(item)) continue;
      counted.add(item);
      memories.push(new WeakRef(item));
    }
    return instance;
  },
});

let seed = 1;
/** Whether the fault `{share, match?, skip?, times?}` of this name strikes now. */
function strikes(name, subject = '') {
  const fault = faults[name];
  if (!fault || !subject.includes(fault.match ?? '') || fault.skip-- > 0) return false;
  seed = (seed * 48271) % 2147483647;
  if (seed / 2147483647 >= (fault.share ?? 1) || fault.times-- <= 0) return false;
  tally(seen.injected, name);
  return true;
}

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const writtenAt = new Map();
let reading = 0;

/** The bindings as one request or object sees them. `scope.evict` is how an object loses its memory. */
function strictEnv(env, scope) {
  const subrequest = async (kind, subject, call) => {
    tally(seen.calls, kind);
    seen.mostSubrequests = Math.max(seen.mostSubrequests, ++scope.subrequests);
    if (scope.subrequests > SUBREQUESTS) violate('Too many subrequests');
    if (scope.evict && strikes('evict', `${scope.name} ${kind}`)) scope.evict();
    if (strikes('slow', `${kind} ${subject}`)) await sleep(faults.slow.ms);
    // A held call goes on once the faults are replaced.
    const held = strikes('hold', `${kind} ${subject}`) && faults;
    while (held === faults) await sleep(20);
    if (strikes('fail', `${kind} ${subject}`)) throw new Error('injected failure');
    // The call waits while the isolate is measured, with all that it holds.
    if (faults.measure) await (await fetch(faults.measure.url)).text();
    const result = await call().finally(thaw);
    if (strikes('loseReply', `${kind} ${subject}`)) throw new Error('injected loss of a reply');
    return result;
  };
  const namespace = (binding) => ({
    getByName: (name) => ({
      receive: (method, parameters) =>
        subrequest('message', method, async () => env[binding].getByName(name).receive(method, parameters)),
    }),
  });
  const BUCKET = {
    get(key) {
      if (reading++ === 0) seen.readRounds++;
      return subrequest('get', key, () => env.BUCKET.get(key)).finally(() => reading--);
    },
    delete: (keys) => subrequest('delete', '', () => env.BUCKET.delete(keys)),
    list: (options) => subrequest('list', '', () => env.BUCKET.list({ ...options, limit: PAGE })),
    put: (key, bytes) =>
      subrequest('put', key, async () => {
        if (realNow() - (writtenAt.get(key) ?? 0) < 1000) {
          seen.tooFrequentWrites++;
          throw new Error('put: Reduce your concurrent request rate for the same object. (10058)');
        }
        writtenAt.set(key, realNow());
        return env.BUCKET.put(key, bytes);
      }),
  };
  const namespaces = ['REGISTRY', 'COORDINATORS', 'LAYER_SHARDS', 'BOUND_SHARDS'];
  return {
    ...env,
    BUCKET,
    ...Object.fromEntries(namespaces.map((binding) => [binding, namespace(binding)])),
  };
}

let limitingRows = false;
function limitRows(sql) {
  if (limitingRows) return;
  limitingRows = true;
  const { exec } = sql;
  Object.getPrototypeOf(sql).exec = function (statement, ...parameters) {
    const bytes = parameters.reduce((sum, value) => sum + (value?.byteLength ?? value?.length ?? 8), 0);
    seen.largestRow = Math.max(seen.largestRow, bytes);
    if (bytes > ROW_BYTES) violate('string or blob too big: SQLITE_TOOBIG');
    const cursor = exec.call(this, statement, ...parameters);
    const rows = cursor.toArray();
    seen.calls.rowsWritten = (seen.calls.rowsWritten ?? 0) + cursor.rowsWritten;
    return { toArray: () => rows };
  };
}

/** By its exported name, since the bundle's own are minified. */
const strictObject = (name, Real = objects[name]) =>
  class extends Real {
    #scope;

    constructor(context, env) {
      thaw();
      limitRows(context.storage.sql);
      const scope = { name, subrequests: 0, evict: () => context.abort('injected eviction') };
      super(context, strictEnv(env, scope));
      this.#scope = scope;
    }

    receive(method, parameters) {
      thaw();
      return super.receive(method, parameters);
    }

    async alarm() {
      do {
        thaw();
        tally(seen.calls, 'alarm');
        this.#scope.subrequests = 0;
        await super.alarm();
      } while (strikes('repeatAlarm'));
    }
  };

export const ModelRegistry = strictObject('ModelRegistry');
export const JobCoordinator = strictObject('JobCoordinator');
export const LayerShard = strictObject('LayerShard');
export const BoundShard = strictObject('BoundShard');

const strictEntrypoint = (Real) =>
  class extends Real {
    constructor(context, env) {
      thaw();
      super(context, strictEnv(env, { subrequests: 0 }));
    }
  };

export const BlobCache = strictEntrypoint(objects.BlobCache);
export const Classifier = strictEntrypoint(objects.Classifier);

/** How a test sets faults, reads the counts and tampers with the bucket. */
async function control({ setFaults, advance = 0, list, corrupt, collectGarbage }, { BUCKET }) {
  faults = setFaults ?? faults;
  skew += advance;
  if (collectGarbage) globalThis.gc();
  for (const key of corrupt ?? []) {
    const bytes = new Uint8Array(await (await BUCKET.get(key)).arrayBuffer());
    bytes[bytes.length - 1] ^= 1;
    await BUCKET.put(key, bytes);
  }
  const listed = list === undefined ? [] : (await BUCKET.list({ prefix: list })).objects;
  const wasmBytes = memories.reduce((sum, memory) => sum + (memory.deref()?.buffer.byteLength ?? 0), 0);
  return Response.json({ ...seen, wasmBytes, objects: listed.map(({ key, size }) => ({ key, size })) });
}

export default {
  async fetch(request, env, context) {
    thaw();
    if (request.url.endsWith('/control')) return control(await request.json(), env);
    return worker.fetch(request, strictEnv(env, { subrequests: 0 }), context);
  },
  scheduled(controller, env) {
    thaw();
    return worker.scheduled(controller, strictEnv(env, { subrequests: 0 }));
  },
};
