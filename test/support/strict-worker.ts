import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { startProcess } from './server.ts';
import { startWorker } from './worker.ts';

// Lets the wrapper collect garbage on request.
process.env.MINIFLARE_WORKERD_V8_FLAGS = '--expose-gc';

const wrapper = readFileSync(new URL('strict-wrapper.js', import.meta.url), 'utf8');

function controlsOf(server) {
  const control = (command = {}) => server.call('POST', '/control', command);
  return {
    control,
    inject: (setFaults) => control({ setFaults }),
    keys: async (list = '') => (await control({ list })).objects.map(({ key }) => key),
  };
}

/** The app on Deno, with those controls that strict-deno.ts has. */
export async function startStrictDeno({ variables = {} } = {}) {
  const script = ['--v8-flags=--expose-gc', 'test/support/strict-deno.ts'];
  const server = await startProcess('deno', {
    script,
    variables: { REQUESTS_PER_SECOND: '0', ...variables },
  });
  const controls = controlsOf(server);
  return {
    ...server,
    ...controls,
    memoryBytes: async () => (await controls.control({ collectGarbage: true })).memoryBytes,
  };
}

/** The real bundle under the deployed limits, with faults on demand: see strict-wrapper.js. */
export async function startStrictWorker(options = {}) {
  const worker = await startWorker({ wrapper, inspectorPort: 0, ...options });
  const controls = controlsOf(worker);
  let inspector: WebSocket | undefined;
  return {
    ...worker,
    ...controls,
    /** The isolate's heap, buffers and WASM memories, with whatever garbage is still uncollected. */
    async memoryBytes() {
      if (!inspector) {
        const { host } = await worker.miniflare.getInspectorURL();
        inspector = new WebSocket(`ws://${host}/core:user:surequant`);
        await once(inspector, 'open');
      }
      inspector.send(JSON.stringify({ id: 1, method: 'Runtime.getHeapUsage' }));
      const [{ data }] = await once(inspector, 'message');
      const { usedSize, backingStorageSize } = JSON.parse(data).result;
      return usedSize + backingStorageSize + (await controls.control()).wasmBytes;
    },
    stop() {
      inspector?.close();
      return worker.stop();
    },
  };
}
