import { hasTrait } from '../ops/table.ts';
import { STRING_CODE } from './element-types.ts';
import { decodeTexts, integerOf, ML_DOMAIN, type Proto } from './proto.ts';
import type { SourceNode } from './source.ts';
import { decodeTensor } from './tensors.ts';

const LOOKUPS = new Set(['Gather', `${ML_DOMAIN}.ArrayFeatureExtractor`]);
const GIVES_CLASS = new Set(['ArgMax', 'ArgMin', 'Greater', 'GreaterOrEqual']);

function listedClasses({ attributes }: SourceNode): string[] | undefined {
  const lists = attributes
    .filter(({ name }) => name?.startsWith('classlabels_'))
    .map(({ strings, ints }) => [
      ...decodeTexts(strings),
      ...(ints ?? []).map((label) => String(integerOf(label))),
    ]);
  return lists.find((list) => list.length > 0);
}

/**
 * The name that a file gives each class: in a classifier's or ZipMap's list, or in the constant
 * that the winner is looked up in. Undefined when it has none, or lists that disagree.
 */
export function classNamesOf(
  nodes: readonly SourceNode[],
  initializers: ReadonlyMap<string, Proto.ITensorProto>,
  outputs: readonly string[],
): string[] | undefined {
  const producers = new Map(nodes.flatMap((node) => node.outputs.map((output) => [output, node])));
  const sourceOf = (value: string): SourceNode | undefined => {
    let node = producers.get(value);
    while (node && (node.op === 'Cast' || hasTrait(node.op, 'shape-only')))
      node = producers.get(node.inputs[0]);
    return node;
  };
  const namesBehind = (output: string): string[] | undefined => {
    const node = sourceOf(output);
    if (!node || !LOOKUPS.has(node.op) || !GIVES_CLASS.has(sourceOf(node.inputs[1])?.op ?? ''))
      return node && listedClasses(node);
    const constant = producers.get(node.inputs[0]);
    const tensor = constant?.op === 'Constant' ? constant.attributes[0]?.t : initializers.get(node.inputs[0]);
    if (tensor?.dims?.length !== 1) return undefined;
    return tensor.dataType === STRING_CODE
      ? decodeTexts(tensor.stringData)
      : Array.from(decodeTensor(tensor).data, String);
  };
  // The members of a vote, or of one class against the rest, have lists of their own that no output shows.
  const shown = outputs.map(namesBehind).filter((list) => list !== undefined);
  const [first, ...others] =
    shown.length > 0 ? shown : nodes.map(listedClasses).filter((list) => list !== undefined);
  const agrees = (list: string[]): boolean =>
    list.length === first.length && list.every((name, i) => name === first[i]);
  return first && others.every(agrees) && new Set(first).size === first.length ? first : undefined;
}
