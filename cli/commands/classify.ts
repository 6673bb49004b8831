import { once } from 'node:events';
import { type Command, Option } from 'commander';
import Papa from 'papaparse/papaparse.min.js';
import { readRows } from '../../core/data/read.ts';
import { classifyBatches } from '../../library/batches.ts';
import { sourceOfFile } from '../../library/files.ts';
import type { Answer, ClassifyOptions } from '../../library/index.ts';
import { checkOutput, openData, writeAtomically } from '../files.ts';
import { interruptible } from '../interrupt.ts';
import { type CommonOptions, withCommonOptions } from '../options.ts';
import { printable } from '../print.ts';
import { MODEL_HELP, openServed } from '../served.ts';

interface Options extends CommonOptions, ClassifyOptions {
  readonly output?: string;
}

export function addClassify(program: Command): void {
  const command = program
    .command('classify')
    .description('answer each row of a data file, as CSV or JSON')
    .argument('<model>', MODEL_HELP)
    .argument(
      '<data>',
      'a picture, a zip or folder of them, .npy, .npz, JSON, JSON Lines, CSV or TSV; - for standard input',
    )
    .option('-o, --output <file>', 'write the answers here instead of printing them')
    .option('--precision <rung>', 'pin one rung, which then answers even what it cannot prove')
    .option('--ensemble', "ask the ensemble's members in turn, and never float")
    .addOption(new Option('--stream [state]', 'take the rows as consecutive steps').preset('start'))
    .option('--scores', "add the answering rung's scores")
    .option('--explain', 'add each rung that was tried, with its margin and bound; implies --json');
  withCommonOptions(command).action(classify);
}

async function classify(
  model: string,
  data: string,
  { url, json, output, ...options }: Options,
): Promise<void> {
  if (output !== undefined) checkOutput(output, [model, data]);
  const served = await openServed(model, url);
  const { batches } = await readRows(sourceOfFile(await openData(data)), served.layout);
  async function* answers(signal?: AbortSignal): AsyncGenerator<Answer[]> {
    for await (const batch of classifyBatches(served, batches, options)) {
      signal?.throwIfAborted();
      yield batch;
    }
  }
  const text = (signal?: AbortSignal): AsyncIterable<string> =>
    json || options.explain
      ? asJson(answers(signal), served.version)
      : asCsv(answers(signal), options.ensemble);
  if (output !== undefined) {
    return interruptible('Interrupted; nothing was written.', (signal) =>
      writeAtomically(output, text(signal)),
    );
  }
  for await (const piece of text()) if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
}

/** The shape of the deployment's reply, written batch by batch. */
async function* asJson(batches: AsyncIterable<Answer[]>, version?: number): AsyncGenerator<string> {
  let before = `{${version === undefined ? '' : `"version":${version},`}"results":[\n`;
  for await (const answers of batches) {
    yield before + answers.map((answer) => JSON.stringify(answer)).join(',\n');
    before = ',\n';
  }
  yield '\n]}\n';
}

async function* asCsv(batches: AsyncIterable<Answer[]>, ensemble = false): AsyncGenerator<string> {
  let headed = false;
  for await (const answers of batches) {
    const [{ label, scores = [] }] = answers;
    const fields = (['class', 'label', 'precision', 'guarantee', 'member'] as const).filter(
      (field) => (field !== 'label' || label !== undefined) && (field !== 'member' || ensemble),
    );
    const header = [...fields, ...scores.map((_, index) => `score${index}`)];
    const rows = answers.map((answer) => [
      ...fields.map((field) => printable(String(answer[field] ?? ''))),
      ...(answer.scores ?? []),
    ]);
    yield `${Papa.unparse(headed ? rows : [header, ...rows], { newline: '\n', escapeFormulae: true })}\n`;
    headed = true;
  }
}
