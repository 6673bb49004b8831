import type { Command } from 'commander';
import { evaluate } from '../../library/evaluate.ts';
import { openData, openOptionalInput } from '../files.ts';
import { type CommonOptions, withCommonOptions } from '../options.ts';
import { percent, printResult, table } from '../print.ts';
import { MODEL_HELP, openServed } from '../served.ts';

interface Options extends CommonOptions {
  readonly labels?: string;
  readonly precision?: string;
  readonly ensemble?: boolean;
}

export function addEvaluate(program: Command): void {
  const command = program
    .command('evaluate')
    .description("compare a model's answers with float's, and with any labels")
    .argument('<model>', MODEL_HELP)
    .argument('<data>', 'rows in any data format, or a folder of pictures; - for standard input')
    .option('--labels <file>', 'labels, when the data does not hold its own')
    .option('--precision <rung>', 'pin one rung, to see how it does unchecked')
    .option('--ensemble', "ask the ensemble's members in turn, and never float");
  withCommonOptions(command).action(run);
}

async function run(model: string, data: string, { url, json, labels, ...options }: Options): Promise<void> {
  const served = await openServed(model, url);
  const evaluation = await evaluate(served, await openData(data), {
    labels: await openOptionalInput(labels),
    ...options,
  });
  const { rows, agreement, accuracy, floatAccuracy, answered } = evaluation;
  printResult(json, evaluation, [
    `${rows} rows; ${percent(agreement)} get the float model's class.`,
    ...(accuracy === undefined
      ? []
      : [`Accuracy is ${percent(accuracy)}; the float model's is ${percent(floatAccuracy)}.`]),
    '',
    ...table(
      [
        ['rung', 'guarantee', 'rows', 'share', 'differ from float'],
        ...answered.map((group) => [
          group.precision,
          group.guarantee,
          group.rows,
          percent(group.rows / rows),
          group.differ,
        ]),
      ],
      2,
    ),
  ]);
}
