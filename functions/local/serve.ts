import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import process from 'node:process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { messageOf } from '../../durable-objects/failure.ts';
import { parseSettings, settingsSchema } from '../../durable-objects/settings.ts';
import { newToken } from '../http/token.ts';
import { showExample } from './example.ts';
import { lockState } from './lock.ts';

export interface Launch {
  /** 0 takes any free port. */
  readonly port: number;
  /** The folder that keeps models and jobs between starts. */
  readonly state: string;
  readonly variables: Readonly<Record<string, string>>;
}

export interface LocalServer {
  readonly url: string;
  stop(): Promise<void>;
}

type Launcher = (launch: Launch) => Promise<LocalServer>;

export interface ServeOptions {
  readonly port: number;
  readonly state: string;
  /** The folder of an example to publish on first start. */
  readonly example?: string;
}

/** A token that we made is kept, so that the commands printed before a restart still work after it. */
function storedToken(state: string): string {
  const file = join(state, 'token');
  if (!existsSync(file)) writeFileSync(file, newToken(), { mode: 0o600 });
  return readFileSync(file, 'utf8').trim();
}

/** Starts a server on 127.0.0.1 with the settings of the environment, and tells the user how to use it. */
export async function serve(
  launch: Launcher,
  { port, example, ...options }: ServeOptions,
): Promise<LocalServer> {
  const state = resolve(options.state);
  mkdirSync(state, { recursive: true });
  const unlock = await lockState(state);
  const given = process.env.API_TOKEN?.trim();
  const token = given || storedToken(state);
  const set = Object.keys(settingsSchema.shape).flatMap((name) =>
    process.env[name] ? [[name, process.env[name]]] : [],
  );
  // Nobody is billed for local requests.
  const variables = { REQUESTS_PER_SECOND: '0', ...Object.fromEntries(set), API_TOKEN: token };
  parseSettings(variables);

  const server = await launch({ port, state, variables });
  console.log(
    `Surequant is serving at ${server.url}\nToken: ${given ? 'from API_TOKEN' : token}\nState: ${state}`,
  );
  console.log(`Console: ${server.url}/${given ? '' : `#token=${token}`}`);
  if (example) {
    const shownToken = given ? '$API_TOKEN' : token;
    await showExample({ url: server.url, token, shownToken, example, state }).catch((error) =>
      console.error(`The example could not be shown: ${messageOf(error)}`),
    );
  }
  return { url: server.url, stop: () => server.stop().finally(unlock) };
}

function parseFlags(defaultState: string): ServeOptions {
  try {
    const { values } = parseArgs({
      options: {
        port: { type: 'string', default: '8787' },
        state: { type: 'string', default: defaultState },
        'no-example': { type: 'boolean' },
      },
    });
    const port = /^\d+$/.test(values.port) ? Number(values.port) : Number.NaN;
    if (!(port <= 65535)) throw new Error('The port must be from 0 to 65535.');
    // npm runs a script in the package's folder, but a path is meant from where it was typed.
    const from = values.state === defaultState ? '' : (process.env.INIT_CWD ?? '');
    const example = fileURLToPath(new URL('../../examples/fashion-mnist', import.meta.url));
    return { port, state: resolve(from, values.state), example: values['no-example'] ? undefined : example };
  } catch (cause) {
    throw new Error(`${messageOf(cause)}\nThe options are --port N, --state DIR and --no-example.`, {
      cause,
    });
  }
}

/** The whole of `npm start` and `npm run start:deno`. */
export async function serveFromArguments(launch: Launcher, defaultState: string): Promise<void> {
  try {
    await serve(launch, parseFlags(defaultState));
  } catch (error) {
    console.error(`Surequant could not start. ${messageOf(error)}`);
    process.exit(1);
  }
}
