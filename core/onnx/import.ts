import { required, SurequantError } from '../errors.ts';
import type { Graph, Port } from '../graph/graph.ts';
import { Names } from '../graph/names.ts';
import { about, atNode } from '../graph/propagate.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import type { Table } from '../tables/table.ts';
import { classNamesOf } from './class-names.ts';
import { Conversion, type ImportContext } from './conversion.ts';
import { Draft } from './draft.ts';
import { ELEMENT_TYPES, STRING_CODE } from './element-types.ts';
import { attachExternalData, externalTensors, locationOf } from './external.ts';
import { isTextPort, splitFront } from './front/split.ts';
import { sourceNodes } from './inline.ts';
import { decodePort } from './ports.ts';
import { decodeModel, integerOf, type Proto } from './proto.ts';
import { checkEncoders, checkKindOfModel, FRONT_OPERATORS } from './refusals.ts';
import { Shell } from './shell.ts';
import { liveNodes, type SourceNode, valueNamesOf } from './source.ts';
import { CONVERTERS, checkOperators } from './supported.ts';
import { decodeTensor } from './tensors.ts';

/** The files, as the model names them, that hold its external data. */
export function externalLocations(bytes: Uint8Array): string[] {
  return [...new Set(externalTensors(decodeModel(bytes)).map(locationOf))];
}

/** A file as a classifier. */
export interface Imported {
  readonly graph: Graph;
  /** Present when the file starts with a pipeline's front, which `graph` then leaves out. */
  readonly table?: Table;
  /** The file's own name for each class. */
  readonly classes?: readonly string[];
}

/** Reads a float model of any supported opset into one canonical form, with its constants folded. */
export function importOnnx(bytes: Uint8Array, externalData?: ReadonlyMap<string, Uint8Array>): Graph {
  return importClassifier(bytes, externalData, { whole: true }).graph;
}

/** Unless it must stay `whole`, the graph starts behind whatever front can be run exactly. */
export function importClassifier(
  bytes: Uint8Array,
  externalData: ReadonlyMap<string, Uint8Array> = new Map(),
  { whole = false } = {},
): Imported {
  const model = decodeModel(bytes);
  const { graph } = model;
  const values = new Names(valueNamesOf(graph));
  const initializers = new Map(graph.initializer.map((tensor) => [tensor.name ?? '', tensor]));
  const fed = graph.input.filter(({ name }) => !initializers.has(name ?? ''));
  const [inputNames, outputNames] = [portNames(fed, 'input'), portNames(graph.output, 'output')];
  if (outputNames.length === 0)
    throw new SurequantError('invalid_model', 'The model has no output; export it again.');
  if (graph.sparseInitializer.length > 0) {
    throw new SurequantError(
      'unsupported_operator',
      'The model stores sparse tensors; export it with dense weights.',
    );
  }
  const given = new Set([...inputNames, ...initializers.keys()]);
  const all = liveNodes(sourceNodes(model, bytes, values), given, outputNames);
  checkKindOfModel(all);
  checkOperators(whole ? all : all.filter(({ op }) => !FRONT_OPERATORS.has(op)));
  attachExternalData(model, bytes.length, externalData);

  const split = whole ? undefined : splitFront({ nodes: all, initializers, names: values }, fed, outputNames);
  const nodes = split?.nodes ?? all;
  checkEncoders(nodes, split ? [] : fed.filter(isTextPort));
  const inputs =
    split?.features ?? fed.map((info) => about(`The input "${info.name}"`, () => decodePort(info)));
  const draft = new Draft(inputs, nodes.some(({ op }) => op === 'If') ? [1, 2] : [1]);
  draft.constantErrors.wide = holdsFloat64(nodes, graph.initializer);
  const shell = new Shell(draft);
  const read = new Set([...nodes.flatMap((node) => node.inputs), ...outputNames]);
  for (const [name, tensor] of initializers) {
    if (!name || !read.has(name)) continue;
    if (tensor.dataType === STRING_CODE) shell.defineStrings(name, tensor);
    else
      draft.define(
        name,
        about(`The constant "${name}"`, () => decodeTensor(tensor)),
      );
  }
  const context = { draft, shell, values, declaredRanks: declaredRanks(graph.output) };
  for (const node of nodes) atNode(node, () => convert(withoutUnreadLabel(node, read), context));

  const numeric = graph.output.filter(({ name }) => !shell.holds(name ?? ''));
  const declared = numeric.map((info) => about(`The output "${info.name}"`, () => decodePort(info)));
  const wrapped = [...shell.reads.values()].filter(({ name }) => !outputNames.includes(name));
  const roundoff = computesInFloat16(inputs, nodes, graph.initializer) ? 2 ** -11 : 2 ** -24;
  return {
    graph: draft.finish([...declared, ...wrapped], roundoff, shell.encode(model, graph, fed, split?.front)),
    table: split?.table,
    classes: classNamesOf(nodes, initializers, outputNames),
  };
}

/** A classifier inside another gives a label that nothing reads, and that must not pass for the model's. */
function withoutUnreadLabel(node: SourceNode, read: ReadonlySet<string>): SourceNode {
  const isUnread = node.op.endsWith('Classifier') && node.outputs.length > 1 && !read.has(node.outputs[0]);
  return isUnread ? { ...node, outputs: node.outputs.with(0, '') } : node;
}

function convert(node: SourceNode, context: ImportContext): void {
  if (context.shell.wants(node)) {
    context.shell.add(node);
    return;
  }
  const conversion = new Conversion(node, context);
  required(CONVERTERS.get(node.op), `converter for ${node.op}`)(conversion);
  conversion.attributes.checkAllTaken();
  const undefinedOutput = node.outputs.find(
    (name) => name && !context.draft.has(name) && !context.shell.holds(name),
  );
  if (undefinedOutput)
    throw new SurequantError('invalid_model', `it cannot give the output "${undefinedOutput}"`);
}

function portNames(ports: readonly Proto.IValueInfoProto[], kind: string): string[] {
  checkLimit(
    ports.length,
    LIMITS.ports,
    `The model has too many ${kind}s`,
    'Export only what classifying needs.',
  );
  const names = ports.map(({ name }) => name ?? '');
  if (names.includes('') || new Set(names).size < names.length) {
    throw new SurequantError(
      'invalid_model',
      `Each ${kind} of the model needs a name of its own; export it again.`,
    );
  }
  return names;
}

function declaredRanks(ports: readonly Proto.IValueInfoProto[]): Map<string, number> {
  return new Map(
    ports.map(({ name, type }) => [name ?? '', type?.tensorType?.shape?.dim?.length ?? Number.NaN]),
  );
}

function holdsFloat64(nodes: readonly SourceNode[], initializers: readonly Proto.ITensorProto[]): boolean {
  const { code } = ELEMENT_TYPES.float64;
  const isWide = ({ name, i, t }: Proto.IAttributeProto): boolean =>
    t?.dataType === code || (name === 'to' && integerOf(i) === code);
  return (
    initializers.some(({ dataType }) => dataType === code) ||
    nodes.some((node) => node.attributes.some(isWide))
  );
}

/** Weights that are only stored as float16, behind a Cast, leave the arithmetic in float32. */
function computesInFloat16(
  inputs: readonly Port[],
  nodes: readonly SourceNode[],
  initializers: readonly Proto.ITensorProto[],
): boolean {
  const { code } = ELEMENT_TYPES.float16;
  const stored = new Set([
    ...initializers.filter(({ dataType }) => dataType === code).map(({ name }) => name),
    ...nodes
      .filter((node) => node.attributes.some(({ t }) => t?.dataType === code))
      .map((node) => node.outputs[0]),
  ]);
  const computes = (node: SourceNode): boolean =>
    node.op === 'Cast'
      ? node.attributes.some(({ name, i }) => name === 'to' && integerOf(i) === code)
      : node.inputs.some((input) => stored.has(input));
  return inputs.some(({ type }) => type === 'float16') || nodes.some(computes);
}
