import type { Command } from 'commander';
import { perInputScope } from '../../core/certify/per-input/build.ts';
import { shownShape } from '../../core/data/faults.ts';
import { layersOf } from '../../core/graph/layer.ts';
import { prepareModel } from '../../core/graph/prepare.ts';
import { classCountOf, declaredRowShape } from '../../core/graph/signature.ts';
import { importClassifier } from '../../core/onnx/import.ts';
import { looksLikeBundle } from '../../core/pipeline/bundle/file.ts';
import { sourceOfFile } from '../../library/files.ts';
import type { ModelInput } from '../../library/index.ts';
import { openInput } from '../files.ts';
import { type ModelFile, readModelFile } from '../model-file.ts';
import { type CommonOptions, withCommonOptions } from '../options.ts';
import { percent, printResult, table } from '../print.ts';
import { reportLines } from '../report.ts';
import { MODEL_HELP, openLocal, openServed, type Served } from '../served.ts';

export function addInspect(program: Command): void {
  const command = program
    .command('inspect')
    .description("show a float model's inputs and layers, or a quantized one's report")
    .argument('<model>', `a float ONNX file, or ${MODEL_HELP}`);
  withCommonOptions(command).action(inspect);
}

async function inspect(model: string, { url, json }: CommonOptions): Promise<void> {
  if (url !== undefined) return showServed(await openServed(model, url), json);
  const file = await openInput(model);
  if (looksLikeBundle(await sourceOfFile(file).read(0, 8))) return showServed(await openLocal(file), json);
  showFloat(await readModelFile(model, file), json);
}

function inputLine({ name, type, rowShape }: ModelInput): string {
  return `Input ${name}: ${type} rows shaped ${shownShape(rowShape)}`;
}

async function showServed({ version, recipe, ...served }: Served, json?: boolean): Promise<void> {
  const inputs = served.inputs.map(({ name, type, rowShape }) => ({ name, type, rowShape }));
  const { columns, tokenizer } = served.layout;
  const report = await served.report();
  const [{ precision, layers }] = report.rungs;
  printResult(json, { version, inputs, columns, recipe, report }, [
    ...(version === undefined ? [] : [`Version ${version}`]),
    ...inputs.map(inputLine),
    ...(tokenizer ? ['Takes texts'] : []),
    ...(columns ? [`Columns: ${columns.join(', ')}`] : []),
    `Classes: ${recipe.classes?.join(', ') ?? report.classes}`,
    ...reportLines(report),
    '',
    ...table([
      [`layer of ${precision}`, 'weight bits', 'activation bits', 'weight error'],
      ...layers.map((layer) => [
        layer.name,
        layer.weightBits,
        layer.activationBits,
        percent(layer.weightError),
      ]),
    ]),
  ]);
}

function showFloat({ model, externalData }: ModelFile, json?: boolean): void {
  const { graph, table: front } = importClassifier(model, externalData);
  const inputs =
    front?.inputs ??
    graph.inputs.map((port) => ({
      name: port.name,
      type: port.type,
      rowShape: declaredRowShape(port, graph),
    }));
  const operators = [...new Set(graph.nodes.map(({ op }) => op))].sort();
  const lines = [...inputs.map(inputLine), `Operators: ${operators.join(', ')}`];
  if (inputs.some(({ rowShape }) => rowShape.includes(-1))) {
    printResult(json, { inputs, operators }, [
      ...lines,
      'Its layers are found once calibration data has fixed the open axes.',
    ]);
    return;
  }

  const prepared = prepareModel(graph);
  const classes = classCountOf(prepared.signature);
  const scope = perInputScope(prepared);
  const uncertified = 'reason' in scope ? scope.reason : undefined;
  const layers = layersOf(prepared.graph).map(({ name, origin, weight, bias }) => ({
    name,
    type: origin.op,
    weightShape: weight.shape,
    parameters: weight.data.length + bias.length,
  }));
  printResult(json, { inputs, operators, classes, layers, uncertified }, [
    ...lines,
    `Classes: ${classes}`,
    `Per-input certificate: ${uncertified ? `none. ${uncertified}` : 'available'}`,
    '',
    ...table(
      [
        ['layer', 'type', 'weight', 'parameters'],
        ...layers.map((layer) => [layer.name, layer.type, shownShape(layer.weightShape), layer.parameters]),
      ],
      3,
    ),
  ]);
}
