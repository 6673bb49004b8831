import type { Command } from 'commander';
import { openInput } from '../files.ts';
import { clientFor } from '../options.ts';
import { printResult } from '../print.ts';

interface Options {
  readonly url: string;
  readonly name: string;
  readonly json?: boolean;
}

export function addPublish(program: Command): void {
  program
    .command('publish')
    .description('serve a bundle from a deployment, as its model’s new version')
    .argument('<bundle>', 'a bundle from "quantize --bundle"')
    .requiredOption('--url <address>', 'the deployment, with its token in API_TOKEN')
    .requiredOption('--name <name>', 'the name to publish the model under')
    .option('--json', 'print JSON, for scripts')
    .action(async (path: string, { url, name, json }: Options) => {
      const { version } = await clientFor(url).publishBundle(name, await openInput(path));
      printResult(json, { name, version }, [`Published ${name}@${version}.`]);
    });
}
