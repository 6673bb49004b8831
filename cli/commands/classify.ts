import { once } from 'node:events';
import { type Command, Option } from 'commander';
import Papa from 'papaparse/papaparse.min.js';
import { readRows } from '../../core/data/read.ts';
import { classifyBatches } from '../../library/batches.ts';
import { sourceOfFile } from '../../library/files.ts';
import type { Answer, ClassifyOptions } from '../../library/index.ts';
import { printAudit } from '../audit.ts';
import { checkOutput, openData, writeAtomically } from '../files.ts';
import { interruptible } from '../interrupt.ts';
import { type CommonOptions, withCommonOptions } from '../options.ts';
import { printable } from '../print.ts';
import { MODEL_HELP, openServed, type Served } from '../served.ts';

/** What a spreadsheet would run. A class called -1 is a number, and stays one. */
const FORMULA = /^(?!-\d+$)[=+\-@\t\r]/;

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
  const { batches, notes = [] } = await readRows(sourceOfFile(await openData(data)), served.layout);
  async function* answers(signal?: AbortSignal): AsyncGenerator<Answer[]> {
    let withdrawn: string | undefined;
    for await (const batch of classifyBatches(served, batches, options)) {
      signal?.throwIfAborted();
      withdrawn ??= batch.find((answer) => answer.withdrawn)?.withdrawn;
      yield batch;
    }
    for (const note of [withdrawn ?? [], notes].flat()) console.error(printable(note));
    if (!json) printAudit(served.audit?.());
  }
  const text = (signal?: AbortSignal): AsyncIterable<string> =>
    json || options.explain
      ? asJson(answers(signal), served)
      : asCsv(answers(signal), served, options.ensemble);
  if (output !== undefined) {
    return interruptible('Interrupted; nothing was written.', (signal) =>
      writeAtomically(output, text(signal)),
    );
  }
  for await (const piece of text()) if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
}

/** The shape of the deployment's reply, written batch by batch. */
async function* asJson(batches: AsyncIterable<Answer[]>, { version, audit }: Served): AsyncGenerator<string> {
  let before = `{${version === undefined ? '' : `"version":${version},`}"results":[\n`;
  for await (const answers of batches) {
    yield before + answers.map((answer) => JSON.stringify(answer)).join(',\n');
    before = ',\n';
  }
  yield `\n]${audit ? `,"audit":${JSON.stringify(audit())}` : ''}}\n`;
}

type Field = Exclude<keyof Answer, 'attempts' | 'decision'>;

/** Programs count on the places of the columns up to the scores, so any other comes after them. */
function fieldsOf(
  first: Answer,
  { modelClasses }: Served,
  ensemble = false,
): [before: Field[], after: Field[]] {
  const present = (...fields: Field[]): Field[] => fields.filter((field) => first[field] !== undefined);
  const label = present('label');
  return [
    [
      'class',
      ...(modelClasses ? [] : label),
      'precision',
      'guarantee',
      ...(ensemble ? ['member' as const] : []),
    ],
    [...(modelClasses ? label : []), ...present('abstained', 'classes', 'labels', 'file', 'row')],
  ];
}

async function* asCsv(
  batches: AsyncIterable<Answer[]>,
  served: Served,
  ensemble?: boolean,
): AsyncGenerator<string> {
  let fields: ReturnType<typeof fieldsOf> | undefined;
  for await (const answers of batches) {
    const [first] = answers;
    const isFirst = !fields;
    fields ??= fieldsOf(first, served, ensemble);
    const [before, after] = fields;
    const header = [...before, ...(first.scores ?? []).map((_, index) => `score${index}`), ...after];
    const rows = answers.map((answer) => {
      const cell = (field: Field): string => printable([answer[field] ?? ''].flat().join(';'));
      return [...before.map(cell), ...(answer.scores ?? []), ...after.map(cell)];
    });
    yield `${Papa.unparse(isFirst ? [header, ...rows] : rows, { newline: '\n', escapeFormulae: FORMULA })}\n`;
  }
}
