import { parseSettings } from '../../durable-objects/settings.ts';
import { serveFromArguments } from '../local/serve.ts';
import { openPlatform } from './platform.ts';
import { serveOnDeno } from './server.ts';

await serveFromArguments(
  async ({ port, state, variables }) => serveOnDeno(openPlatform(state, parseSettings(variables)), port),
  '.surequant/deno',
);
