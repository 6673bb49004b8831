#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { SurequantError } from '../core/errors.ts';
import manifest from '../package.json' with { type: 'json' };
import { addClassify } from './commands/classify.ts';
import { addEvaluate } from './commands/evaluate.ts';
import { addInspect } from './commands/inspect.ts';
import { addPublish } from './commands/publish.ts';
import { addQuantize } from './commands/quantize.ts';
import { addServe } from './commands/serve.ts';
import { Interrupted } from './interrupt.ts';
import { printable } from './print.ts';

const EXIT = { failed: 1, usage: 2, temporary: 3 };

const program = new Command('surequant')
  .description(manifest.description)
  .version(manifest.version)
  .showHelpAfterError('Add --help to see the options.')
  .exitOverride()
  .addHelpText(
    'after',
    `
Examples:
  surequant quantize model.onnx --calibration rows.csv --output int8.onnx --bundle model.sq
  surequant classify model.sq rows.csv

Exit codes: 0 done, 1 refused or failed, 2 wrong usage, 3 worth trying again, 130 interrupted.`,
  );
for (const add of [addQuantize, addPublish, addClassify, addEvaluate, addInspect, addServe]) add(program);

/** Says what went wrong, and returns the exit code. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  const { message, stack, syscall } = error as NodeJS.ErrnoException;
  const known = error instanceof SurequantError || error instanceof Interrupted;
  const code = known ? error.code : syscall ? 'file_system' : 'internal';
  if (process.argv.includes('--json')) console.error(JSON.stringify({ error: message, code }));
  else if (code === 'internal') console.error(`surequant failed unexpectedly; please report this.\n${stack}`);
  else console.error(`surequant: ${printable(message)}`);
  if (error instanceof Interrupted) return error.exitCode;
  return code === 'unavailable' || code === 'rate_limited' ? EXIT.temporary : EXIT.failed;
}

// npm runs a script in the package's folder, but paths are meant from where they were typed.
const { npm_lifecycle_event: script, npm_package_name: owner, INIT_CWD: typedIn } = process.env;
if (script === 'cli' && owner === manifest.name && typedIn) process.chdir(typedIn);
// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? 0 : report(error)),
);

await program.parseAsync().catch((error) => {
  process.exitCode = report(error);
});
