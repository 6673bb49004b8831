import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

export const TOKEN = 'token-for-tests';
const root = resolve(import.meta.dirname, '../..');

/** A folder that is removed when the process ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'surequant-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Bytes become files, arrays repeated parts, and anything else JSON. */
export function formOf(parts: Record<string, unknown>) {
  const form = new FormData();
  for (const [name, part] of Object.entries(parts)) {
    for (const each of Array.isArray(part) ? part : [part]) {
      if (each instanceof Uint8Array) form.append(name, new Blob([each]), name);
      else if (each !== undefined) form.append(name, typeof each === 'string' ? each : JSON.stringify(each));
    }
  }
  return form;
}

/** Asks until `check` gives something, and returns that. */
export async function until(check, seconds = 120) {
  const deadline = Date.now() + 1000 * seconds;
  for (let pause = 100; ; pause = Math.min(500, 1.2 * pause)) {
    const found = await check();
    if (found) return found;
    assert.ok(Date.now() < deadline, `still waiting after ${seconds} s for ${check}`);
    await sleep(pause);
  }
}

/** A client of a running server. It shares no code with the product's own. */
export function clientOf(url: string, token = TOKEN) {
  const send = (method: string, path: string, body?, headers = {}) => {
    const raw =
      body === undefined ||
      typeof body === 'string' ||
      body instanceof Uint8Array ||
      body instanceof FormData;
    return fetch(url + path, {
      method,
      body: raw ? body : JSON.stringify(body),
      headers: { ...(token && { Authorization: `Bearer ${token}` }), ...headers },
    });
  };
  /** The reply's JSON; a failure throws. */
  const call = async (method: string, path: string, body?, headers?) => {
    const response = await send(method, path, body, headers);
    const text = await response.text();
    assert.ok(response.ok, `${method} ${path} gave ${response.status} ${text}`);
    return text ? JSON.parse(text) : undefined;
  };
  const submit = async (name: string, parts) =>
    (await call('POST', `/v1/models/${name}/jobs`, formOf(parts))).id;
  const ended = (id: string, seconds?: number) =>
    until(async () => {
      const job = await call('GET', `/v1/jobs/${id}`);
      return job.endedAt && job;
    }, seconds);
  return {
    url,
    send,
    call,
    submit,
    ended,
    /** Runs a job to success and returns it. */
    async publish(name: string, parts) {
      const job = await ended(await submit(name, parts));
      assert.equal(job.state, 'succeeded', job.error);
      return job;
    },
    classify: (name: string, body, query = '') => call('POST', `/v1/models/${name}/classify${query}`, body),
    async download(name: string, version: number | string = 'current') {
      const response = await send('GET', `/v1/models/${name}/versions/${version}/model.onnx`);
      assert.equal(response.status, 200);
      return Buffer.from(await response.arrayBuffer());
    },
  };
}

export async function assertRefused(sent: Promise<Response>, status: number, code: string, cause = /./) {
  const response = await sent;
  const body = await response.json();
  assert.deepEqual({ status: response.status, code: body.code }, { status, code }, body.error);
  assert.match(body.error, cause);
}

const COMMANDS = {
  workerd: [process.execPath, 'functions/local/main.ts'],
  deno: [
    join(root, 'node_modules/.bin/deno'),
    'run',
    ...['net=127.0.0.1', 'read', 'write', 'env'].map((permission) => `--allow-${permission}`),
    '--unstable-cron',
    '--no-lock',
    'functions/deno/main.ts',
  ],
};

/** Runs what `npm start` or `npm run start:deno` does, in a process group of its own. */
export async function startProcess(
  runtime: keyof typeof COMMANDS,
  { state = temporaryFolder(), variables = {}, example = false, script = COMMANDS[runtime].slice(-1) } = {},
) {
  const [command, ...flags] = COMMANDS[runtime].slice(0, -1);
  const child = spawn(
    command,
    [...flags, ...script, '--port', '0', '--state', state, ...(example ? [] : ['--no-example'])],
    {
      cwd: root,
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
      env: { ...process.env, DENO_NO_UPDATE_CHECK: '1', API_TOKEN: TOKEN, ...variables },
    },
  );
  const closed = once(child, 'close');
  const killGroup = () =>
    child.exitCode === null && child.signalCode === null && process.kill(-child.pid, 'SIGKILL');
  process.on('exit', killGroup);
  const logs: string[] = [];
  for (const input of [child.stdout, child.stderr]) {
    createInterface({ input }).on('line', (line) => logs.push(line));
  }
  const url = await until(() => {
    assert.equal(child.exitCode, null, `the server did not start: ${logs.join('\n')}`);
    return /serving at (\S+)/.exec(logs.join('\n'))?.[1];
  });
  return {
    ...clientOf(url),
    state,
    logs,
    /** With signal 9, so that nothing gets to tidy up. */
    async stop() {
      process.off('exit', killGroup);
      killGroup();
      await closed;
    },
  };
}
