import { availableParallelism } from 'node:os';
import { type Command, Option } from 'commander';
import type { Job, Report } from '../../library/index.ts';
import { checkOutput, openInput, openOptionalData, openOptionalInput, writeAtomically } from '../files.ts';
import { interruptible } from '../interrupt.ts';
import { runJob } from '../job/run.ts';
import { inWorkFolder } from '../job/work-folder.ts';
import { readModelFile } from '../model-file.ts';
import { classesBeside, modelPathsOf } from '../model-folder.ts';
import { type CommonOptions, clientFor, wholeNumberFrom, withCommonOptions } from '../options.ts';
import { printResult } from '../print.ts';
import { announce, announceEstimate, withProgressBar } from '../progress.ts';
import { recipeFrom, withRecipeFlags } from '../recipe-flags.ts';
import { reportLines } from '../report.ts';

interface Options extends CommonOptions {
  readonly calibration?: string;
  readonly calibrationLabels?: string;
  readonly evaluation?: string;
  readonly labels?: string;
  readonly tokenizer?: string;
  readonly member?: string[];
  readonly recipe?: string;
  readonly output?: string;
  readonly bundle?: string;
  readonly bounds?: string;
  readonly name?: string;
  readonly threads?: number;
}

export function addQuantize(program: Command): void {
  const command = program
    .command('quantize')
    .description('quantize and certify a float ONNX classifier')
    .argument('<model>', 'an ONNX file, with any external data in its folder, or a Hugging Face folder')
    .optionsGroup('Data:')
    .option(
      '--calibration <file>',
      'typical rows: a zip or folder of pictures, .npy, .npz, JSON, JSON Lines, CSV or TSV',
    )
    .option('--calibration-labels <file>', 'their labels, when they do not hold their own')
    .option('--evaluation <file>', 'other rows, for the report alone')
    .option('--labels <file>', 'their labels, when they do not hold their own')
    .option('--tokenizer <file>', 'a Hugging Face tokenizer.json, so that rows can be texts')
    .option(
      '--member <file>',
      'a further float model, for an ensemble; may be repeated',
      (path, earlier: string[] = []) => [...earlier, path],
    )
    .optionsGroup('Output:')
    .option('-o, --output <file>', 'write the lowest rung as standard ONNX')
    .addOption(
      new Option('--bundle <file>', 'write every rung with its certificate, to classify with').conflicts(
        'url',
      ),
    )
    .option('--bounds <file>', 'with --certificate global, write that rung’s bounds as JSON')
    .option('--name <name>', 'with --url, the name to publish the model under');
  withCommonOptions(withRecipeFlags(command))
    .addOption(
      new Option('--threads <n>', 'tasks to run at once; one for each core by default')
        .argParser(wholeNumberFrom(1, 256))
        .conflicts('url'),
    )
    .action(quantize);
}

async function quantize(path: string, options: Options, command: Command): Promise<void> {
  const { url, name, output, bundle, calibration, calibrationLabels, evaluation, labels, member } = options;
  const destination = url === undefined ? (output ?? bundle) : name;
  if (destination === undefined || (url === undefined && name !== undefined)) {
    command.error('error: give --output or --bundle, or else --url and --name');
  }
  const { model, tokenizer } = modelPathsOf(path, options.tokenizer);
  const inputs = [
    model,
    tokenizer,
    calibration,
    calibrationLabels,
    evaluation,
    labels,
    options.recipe,
    ...(member ?? []),
  ];
  if (output !== undefined) checkOutput(output, [...inputs, bundle]);
  if (bundle !== undefined) checkOutput(bundle, inputs);
  if (options.bounds !== undefined) checkOutput(options.bounds, [...inputs, output, bundle]);

  const recipe = await recipeFrom(options);
  const classes = tokenizer === undefined || recipe?.classes ? undefined : await classesBeside(model);
  const job: Job = {
    ...(await readModelFile(model, await openInput(model))),
    members: member && (await Promise.all(member.map(openInput))),
    calibration: await openOptionalData(calibration),
    calibrationLabels: await openOptionalInput(calibrationLabels),
    evaluation: await openOptionalData(evaluation),
    labels: await openOptionalInput(labels),
    tokenizer: await openOptionalInput(tokenizer),
    recipe: classes ? { ...recipe, classes } : recipe,
  };
  const result = await (url === undefined
    ? here(job, destination, options)
    : deployed(job, url, destination, options));
  printResult(options.json, { ...result, output, bundle }, [
    ...reportLines(result.report),
    ...('version' in result ? [`Published ${name}@${result.version}.`] : []),
    ...(output === undefined ? [] : [`Wrote ${result.report.rungs[0].precision} ONNX to ${output}.`]),
    ...(bundle === undefined ? [] : [`Wrote the bundle to ${bundle}.`]),
  ]);
}

function writeJson(path: string, value: object): Promise<void> {
  return writeAtomically(path, new TextEncoder().encode(`${JSON.stringify(value)}\n`));
}

function here(
  job: Job,
  destination: string,
  { output, bundle, bounds, threads = availableParallelism() }: Options,
): Promise<{ report: Report }> {
  const onResume = (fraction: number): void =>
    announce(`Going on from ${Math.floor(100 * fraction)}%, where an earlier run stopped.`);
  return interruptible('Interrupted; run the same command to go on from here.', (signal) =>
    inWorkFolder(`${destination}.surequant-work`, async (folder) => {
      const quantized = await withProgressBar((onProgress) =>
        runJob(job, folder, { threads, signal, onProgress, onResume, onPlanned: announceEstimate }),
      );
      if (output !== undefined) await writeAtomically(output, await quantized.toOnnx());
      if (bundle !== undefined) await writeAtomically(bundle, await quantized.toBundle());
      if (bounds !== undefined) await writeJson(bounds, await quantized.toCertificate());
      return { report: quantized.report };
    }),
  );
}

async function deployed(
  job: Job,
  url: string,
  name: string,
  { output, bounds }: Options,
): Promise<{ version: number; report: Report }> {
  const client = clientFor(url);
  const { id, estimate } = await client.submitJob(name, job);
  announceEstimate(estimate);
  const { version } = await interruptible(`Interrupted; job ${id} goes on at ${url}.`, (signal) =>
    withProgressBar((onProgress) => client.waitForJob(id, { signal, onProgress })),
  );
  if (output !== undefined) await writeAtomically(output, await client.downloadOnnx(name, { version }));
  if (bounds !== undefined) await writeJson(bounds, await client.downloadCertificate(name, { version }));
  return { version, report: await client.getReport(name, { version }) };
}
