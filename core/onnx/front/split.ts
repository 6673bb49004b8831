import { SurequantError } from '../../errors.ts';
import type { Port } from '../../graph/graph.ts';
import { hasTrait } from '../../ops/table.ts';
import type { SentInput, Table } from '../../tables/table.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { STRING_CODE } from '../element-types.ts';
import { decodePort } from '../ports.ts';
import { ML_DOMAIN, type Proto } from '../proto.ts';
import type { FrontNodes } from '../shell.ts';
import { liveNodes, type SourceNode } from '../source.ts';
import { tableOf } from './columns.ts';
import { MOST_SLOTS } from './recorder.ts';
import { type SourceGraph, Trace } from './trace.ts';

const MOST_TRIALS = 16;

/** A file cut in two: the front of its pipeline, and the graph that reads the front's features. */
export interface Split {
  readonly table: Table;
  readonly front: FrontNodes;
  /** The graph's inputs. */
  readonly features: Port[];
  readonly nodes: SourceNode[];
}

export function isTextPort({ type }: Proto.IValueInfoProto): boolean {
  return type?.tensorType?.elemType === STRING_CODE;
}

/** Undefined unless every input is one column, or a fixed number of them, under a batch axis. */
function tabularInputs(
  fed: readonly Proto.IValueInfoProto[],
): { inputs: SentInput[]; batch: number | string } | undefined {
  const inputs: SentInput[] = [];
  let batch: number | string = '';
  for (const info of fed) {
    if (!info.type?.tensorType?.shape) return undefined;
    const tensorType = { ...info.type.tensorType, ...(isTextPort(info) && { elemType: 1 }) };
    const { name, type, shape: [first, ...rowShape] = [] } = decodePort({ ...info, type: { tensorType } });
    const isRow = rowShape.length <= 1 && rowShape.every((extent) => typeof extent === 'number');
    if (!isRow || (first !== 1 && typeof first !== 'string') || type === 'float16') return undefined;
    inputs.push({ name, type: isTextPort(info) ? 'string' : type, rowShape: rowShape as number[] });
    batch = first;
  }
  const width = inputs.reduce((sum, { rowShape }) => sum + sizeOf(rowShape), 0);
  return width > 0 && width < MOST_SLOTS / 4 ? { inputs, batch } : undefined;
}

/** Whether a node treats a row's values apart, as a pipeline's do. One scale for all of them harms no proof. */
function treatsColumnsApart(node: SourceNode, trace: Trace): boolean {
  if (node.op.startsWith(ML_DOMAIN)) return true;
  const joins = node.op === 'Concat' || node.op === 'Where';
  if (
    !(joins || hasTrait(node.op, 'arithmetic')) ||
    !trace.values.get(node.outputs[0])?.type.startsWith('float')
  )
    return false;
  return joins || !trace.readsScalar(node);
}

/** The taken node that must go back to the graph, if the front cannot end with this value. */
function unfitEnd(value: string, trace: Trace, rest: readonly SourceNode[]): SourceNode | undefined {
  const producerOf = (name: string): SourceNode | undefined =>
    [...trace.taken.keys()].find(({ outputs }) => outputs.includes(name));
  const producer = producerOf(value);
  const traced = trace.values.get(value);
  if (!producer || !traced) return undefined;
  const followsRows = traced.shape[0] === 1 && traced.slots.some((slot) => trace.recorder.varies(slot));
  if (!followsRows) return producer;

  // ONNX Runtime moves a single factor into the product that follows, which rounds in another place.
  let last: SourceNode | undefined = producer;
  while (last?.op === 'Cast' || last?.op === 'Identity') last = producerOf(last.inputs[0]);
  const isMultiplied = rest.some(({ op, inputs }) => op === 'MatMul' && inputs.includes(value));
  return isMultiplied && (last?.op === 'Mul' || last?.op === 'Div') && trace.readsScalar(last)
    ? last
    : undefined;
}

function frontNodesOf(trace: Trace, { names }: SourceGraph): FrontNodes {
  const constants = new Map<string, Proto.ITensorProto>();
  // The graph may read the same constant, and writes it under its old name.
  const rename = (value: string): string => {
    if (!value || trace.values.has(value)) return value;
    if (!constants.has(value)) constants.set(value, trace.encodeConstant(value, names.claim(value)));
    return constants.get(value)?.name ?? '';
  };
  const taken = [...trace.taken.values()];
  return {
    nodes: taken.map(({ node }) => ({ ...node, inputs: node.inputs.map(rename) })),
    constants: [...constants.values()],
    opset: taken.reduce((newest, { opset }) => Math.max(newest, opset), 0),
  };
}

/** Cuts off the longest start of a graph that can be run bit for bit. Undefined when a file has no such front. */
export function splitFront(
  graph: SourceGraph,
  fed: readonly Proto.IValueInfoProto[],
  outputs: readonly string[],
): Split | undefined {
  const tabular = tabularInputs(fed);
  const leftOut = new Set<SourceNode>();
  for (let trial = 0; tabular && trial < MOST_TRIALS; trial++) {
    const trace = new Trace(graph, tabular.inputs, leftOut);
    const isWorthIt =
      fed.some(isTextPort) || [...trace.taken.keys()].some((node) => treatsColumnsApart(node, trace));
    if (!isWorthIt) return undefined;

    const given = new Set([...trace.values.keys(), ...graph.initializers.keys()]);
    const rest = graph.nodes.filter((node) => !trace.taken.has(node));
    const nodes = liveNodes(rest, given, outputs);
    const read = new Set([...nodes.flatMap((node) => node.inputs), ...outputs]);
    const ends = [...trace.values].filter(([name]) => read.has(name));
    const unfit = ends.flatMap(([name]) => unfitEnd(name, trace, nodes) ?? []);
    for (const node of unfit) leftOut.add(node);
    if (unfit.length > 0) continue;

    const features = ends.map(([name, { type, shape }]): Port => {
      if (type !== 'string') return { name, type, shape: [tabular.batch, ...shape.slice(1)] };
      throw unreadText(name, nodes);
    });
    const slots = ends.flatMap(([, traced]) => traced.slots);
    const table = tableOf(tabular.inputs, trace.recorder, slots);
    return { table, front: frontNodesOf(trace, graph), features, nodes };
  }
  return undefined;
}

function unreadText(value: string, nodes: readonly SourceNode[]): SurequantError {
  const reader = nodes.find(({ inputs }) => inputs.includes(value));
  return new SurequantError(
    'unsupported_operator',
    `The text "${value}" goes to ${reader ? `node "${reader.name}" (${reader.op})` : 'an output'} in a form that is not supported. ` +
      'Turn each text column into numbers first, with OneHotEncoder, OrdinalEncoder or TargetEncoder.',
  );
}
