import type { Comparison, Link, Rule } from '../../decision/rule.ts';
import { hasTrait } from '../../ops/table.ts';
import { type DataType, sizeOf } from '../../tensor/tensor.ts';
import { shapeOf, typeOf } from '../call.ts';
import type { Node } from '../graph.ts';
import type { HeadedScores, ScoreReader } from './scores.ts';

/** A label output that matches a known pattern. */
export interface Label extends HeadedScores {
  readonly rule: Rule;
  /** The value that holds the class, or a flag for each class, before any table gives it a name. */
  readonly value: string;
  /** What that table makes of each class, if it holds other numbers than their indices. */
  readonly names?: readonly string[];
}

const COMPARISONS: Readonly<Record<string, Comparison>> = {
  Greater: '>',
  GreaterOrEqual: '>=',
  Less: '<',
  LessOrEqual: '<=',
};
const SWAPPED: Readonly<Record<Comparison, Comparison>> = { '>': '<', '>=': '<=', '<': '>', '<=': '>=' };
const NEGATED: Readonly<Record<Comparison, Comparison>> = { '>': '<=', '>=': '<', '<': '>=', '<=': '>' };

/** The node that decides an output, once the steps that only carry its result along are taken off. */
export interface Decisive {
  readonly node: Node;
  readonly value: string;
  readonly negated: boolean;
  /** By class or flag, the number that the output holds, when it is looked up in a table. */
  readonly table?: readonly number[];
}

/** Whether a step that carries a class or flag along also leaves the numbers of `table` as they are. */
function keepsTable(op: string, type: DataType, table: readonly number[]): boolean {
  if (op !== 'Cast') return hasTrait(op, 'shape-only');
  return type === 'float32' || (/^int(32|64)$/.test(type) && table.every(Number.isInteger));
}

/** Undefined for an output that holds scores, or whole numbers that no score decides. */
export function decisiveNodeOf(reader: ScoreReader, output: string): Decisive | undefined {
  const { graph, wiring } = reader;
  const node = wiring.producer(output);
  if (!node) return undefined;
  const { op, inputs } = node;
  const holds = (input: string, wanted: number): boolean =>
    graph.constants.get(input)?.data.every((x) => x === wanted) === true;
  const entries = op === 'Gather' ? graph.constants.get(inputs[0]) : undefined;
  if (entries?.shape.length === 1) {
    const index = decisiveNodeOf(reader, inputs[1]);
    const table = Array.from(entries.data);
    return index && { ...index, table: index.table?.map((place) => table.at(place) ?? Number.NaN) ?? table };
  }
  const isFlag = op === 'Where' && holds(inputs[1], 1) && holds(inputs[2], 0);
  const inner =
    hasTrait(op, 'shape-only') || op === 'Cast' || op === 'Not' || isFlag
      ? decisiveNodeOf(reader, inputs[0])
      : undefined;
  // A class that is cut down to a flag is another decision.
  const { type } = typeOf(graph, output);
  const alters = inner?.table
    ? !keepsTable(op, type, inner.table)
    : inner?.node.op.startsWith('Arg') && type === 'bool';
  if (inner && !alters)
    return {
      ...inner,
      value: inner.value === inputs[0] ? output : inner.value,
      negated: inner.negated !== (op === 'Not'),
    };

  const isFloat = (value: string): boolean => typeOf(graph, value).type === 'float32';
  const varying = inputs.filter((input) => input && !graph.constants.has(input));
  const isWhole = !isFloat(output) || hasTrait(op, 'whole') || !varying.some(isFloat);
  const decides =
    isWhole && varying.some((input) => isFloat(input) || decisiveNodeOf(reader, input) !== undefined);
  return decides ? { node, value: output, negated: false } : undefined;
}

function rankedLabel(reader: ScoreReader, { node, value }: Decisive): Label | undefined {
  const [input] = node.inputs;
  const spans = reader.isClassAxis(input, node.attributes.axis ?? 0, reader.widthOf(input));
  const found = spans && typeOf(reader.graph, input).type === 'float32' && reader.scoresBehind(input);
  if (!found) return undefined;
  const ranking = node.op === 'ArgMax' ? 'argmax' : 'argmin';
  const tiesToLast = node.attributes.select_last_index ? true : undefined;
  return { ...found, value, rule: { kind: 'best', ranking, tiesToLast, source: 'label' } };
}

function comparedLabel(reader: ScoreReader, { node, value, negated }: Decisive): Label | undefined {
  const { graph } = reader;
  const rounds = node.op === 'Round';
  const swaps = graph.constants.has(node.inputs[0]);
  const input = node.inputs[Number(swaps)];
  const cuts = rounds ? { data: [0.5], shape: [] } : graph.constants.get(node.inputs[Number(!swaps)]);
  const keepsShape = sizeOf(shapeOf(graph, input)) === sizeOf(shapeOf(graph, node.outputs[0]));
  const found = cuts && keepsShape && typeOf(graph, input).type === 'float32' && reader.scoresBehind(input);
  if (!cuts || !found || found.head === 'log-softmax' || (rounds && found.head === 'none')) return undefined;

  const written = rounds ? '>' : COMPARISONS[node.op];
  const facing = swaps ? SWAPPED[written] : written;
  const comparison = negated ? NEGATED[facing] : facing;
  const link: Link = found.head === 'none' || found.head === 'probabilities' ? 'identity' : found.head;
  const common = { ranking: 'argmax', source: 'label', link, comparison } as const;
  const [width, values] = [reader.widthOf(input), Array.from(cuts.data)];
  const isUniform = values.every((cut) => cut === values[0]);
  if (!values.every(Number.isFinite)) return undefined;
  if (width === 1) {
    // The plain rule gets the tighter global bound.
    const isPlain = comparison === '>' && values[0] === (found.head === 'none' ? 0 : 0.5);
    const rule: Rule = isPlain
      ? { kind: 'best', ranking: 'argmax', source: 'label' }
      : { ...common, kind: 'threshold', class: 1, threshold: values[0] };
    return isUniform ? { ...found, value, rule } : undefined;
  }
  const trailing = shapeOf(graph, input).length - shapeOf(graph, input).lastIndexOf(width);
  const byClass = values.length === width && cuts.shape.at(-trailing) === width;
  if (width !== found.scores || !(isUniform || byClass)) return undefined;
  const thresholds = byClass ? values : Array<number>(width).fill(values[0]);
  return { ...found, value, rule: { ...common, kind: 'multi-label', thresholds, ranksLogits: true } };
}

/** The closed list: ArgMax or ArgMin over the classes, a comparison with constants, or a rounded probability. */
export function matchLabel(reader: ScoreReader, decisive: Decisive): Label | undefined {
  const { op } = decisive.node;
  if (op === 'ArgMax' || op === 'ArgMin') return rankedLabel(reader, decisive);
  return op in COMPARISONS || op === 'Round' ? comparedLabel(reader, decisive) : undefined;
}

/** A table may rename the classes. One that merges them, or that recodes several flags, is another rule. */
export function readLabel(reader: ScoreReader, decisive: Decisive): Label | undefined {
  const label = matchLabel(reader, decisive);
  if (!label || !decisive.table) return label;
  const isSet = label.rule.kind === 'multi-label';
  const count = isSet ? 2 : Math.max(label.scores, 2);
  const table = decisive.table.slice(0, count);
  if (new Set(table).size < count) return undefined;
  if (table.every((entry, index) => entry === index)) return label;
  return isSet ? undefined : { ...label, names: table.map(String) };
}
