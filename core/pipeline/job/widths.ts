import { SurequantError } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Graph, Node } from '../../graph/graph.ts';
import { type Layer, layersOf } from '../../graph/layer.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { tablesOf, tablesReadBy } from '../../graph/tables.ts';
import type { TableWidths } from '../../passes/tables.ts';
import type { Effort, LayerSetting } from '../../rung-job.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import type { Recipe } from '../recipe.ts';
import type { Report } from '../report/report.ts';

export interface Widths {
  readonly weightBits: number;
  readonly activationBits: number;
}

interface Selector {
  readonly name?: string;
  readonly pattern?: string;
  readonly type?: string;
}

/** Operators that hold learned tables, and have no quantized form here. */
const WEIGHTED = [
  'Conv',
  'ConvTranspose',
  'Gemm',
  'MatMul',
  'Einsum',
  'Gather',
  'Attention',
  'LSTM',
  'GRU',
  'RNN',
];

/** The widths worth trying when the recipe names none. 16 bits need two passes, and never beat float. */
const DEFAULT_LADDER = [8, 12];

/** The widths among which the cheapest certified ladder is sought. */
const CERTIFIED_WIDTHS: Record<Effort, number[]> = {
  quick: [8, 12],
  default: [8, 10, 12, 14],
  thorough: [8, 9, 10, 11, 12, 13, 14],
  paper: [8, 9, 10, 11, 12, 13, 14],
};

/** The nominal widths of the rungs to make. */
export function rungWidths(recipe: Recipe, triesSeveral: boolean): Widths[] {
  if (recipe.weightBits ?? recipe.activationBits) {
    return [{ weightBits: recipe.weightBits ?? 8, activationBits: recipe.activationBits ?? 32 }];
  }
  const tried = recipe.goal === 'cheapest-certified' ? CERTIFIED_WIDTHS[recipe.effort] : DEFAULT_LADDER;
  const ladder = recipe.ladder ?? tried.slice(0, triesSeveral ? undefined : 1);
  return ladder.map((bits) => ({ weightBits: bits, activationBits: bits }));
}

/** `*` and `?` only, by a scan that cannot blow up as a regular expression can. */
function matchesPattern(pattern: string, name: string): boolean {
  let [p, n, star, resume] = [0, 0, -1, 0];
  while (n < name.length) {
    if (pattern[p] === '*') [star, resume] = [p++, n];
    else if (pattern[p] === '?' || pattern[p] === name[n]) [p, n] = [p + 1, n + 1];
    else if (star < 0) return false;
    else [p, n] = [star + 1, ++resume];
  }
  return [...pattern.slice(p)].every((character) => character === '*');
}

function matches(given: string | Selector, name: string, op: string): boolean {
  if (typeof given === 'string') return name === given || matchesPattern(given, name);
  return (
    (given.name ?? name) === name &&
    (given.pattern === undefined || matchesPattern(given.pattern, name)) &&
    (given.type ?? op) === op
  );
}

function select(layers: readonly Layer[], given: string | Selector, mayBeEmpty = false): Layer[] {
  const chosen = layers.filter((layer) => matches(given, layer.name, layer.origin.op));
  if (chosen.length > 0 || mayBeEmpty) return chosen;
  const { name, pattern, type }: Selector = typeof given === 'string' ? {} : given;
  const known = layers.slice(0, 12).map((layer) => `"${layer.name}" (${layer.origin.op})`);
  throw new SurequantError(
    'invalid_recipe',
    `No layer matches ${JSON.stringify(typeof given === 'string' ? given : { name, pattern, type })}; the layers are ${known.join(', ') || 'none'}${layers.length > known.length ? ` and ${layers.length - known.length} more` : ''}.`,
  );
}

/** What a rung of these nominal widths asks of each layer, once the recipe's exceptions are applied. */
export function layerSettings(graph: StaticGraph, recipe: Recipe, widths: Widths): LayerSetting[] {
  const layers = layersOf(graph);
  const outer = (bits: number): number => Math.max(bits, Math.min(8, recipe.outerBits));
  const settings = new Map(
    layers.map((layer, index): [Layer, Widths] => [
      layer,
      index === 0 || index === layers.length - 1
        ? { weightBits: outer(widths.weightBits), activationBits: outer(widths.activationBits) }
        : widths,
    ]),
  );
  const pinned = new Set<string>();
  for (const override of recipe.layers ?? []) {
    for (const layer of select(layers, override)) {
      const { weightBits, activationBits } = settings.get(layer) ?? widths;
      if (override.weightBits) pinned.add(layer.name);
      settings.set(layer, {
        weightBits: override.weightBits ?? weightBits,
        activationBits: override.activationBits ?? activationBits,
      });
    }
  }
  for (const selector of recipe.exclude ?? []) {
    // Any other node is float already, so excluding it is no mistake.
    const namesOther = graph.nodes.some((node) => !node.origin && matches(selector, node.name, node.op));
    for (const layer of select(layers, selector, namesOther)) settings.delete(layer);
  }
  // A rung that is all float is asked for by pruning alone, which still needs its layers.
  const isFloatRung = !recipe.layers && widths.weightBits === 32 && widths.activationBits === 32;
  return [...settings]
    .filter(([, { weightBits, activationBits }]) => isFloatRung || weightBits < 32 || activationBits < 32)
    .map(([{ name, channels, fanIn, output }, { weightBits, activationBits }]) => ({
      name,
      weightBits,
      activationBits,
      channels,
      fanIn,
      work: fanIn * sizeOf(shapeOf(graph, output)),
      ...(pinned.has(name) && { pinned: true }),
    }));
}

/** Tables take the rung's width, but no fewer than 8 bits: ONNX cannot look up narrower codes. */
export function tableWidths(graph: Graph, { exclude = [] }: Recipe, { weightBits }: Widths): TableWidths {
  if (weightBits > 16) return [];
  const isExcluded = ({ name, op }: Node): boolean => exclude.some((selector) => matches(selector, name, op));
  return [...tablesOf(graph)]
    .filter(
      ([name, readers]) =>
        !readers.some(isExcluded) && graph.constants.get(name)?.data.every(Number.isFinite),
    )
    .map(([name]) => [name, Math.max(weightBits, 8)]);
}

/** The weighted nodes whose weights a rung leaves float. */
export function floatLayersOf(
  graph: StaticGraph,
  isQuantized: (name: string) => boolean,
): Report['floatLayers'] {
  return graph.nodes.flatMap((node) => {
    const { name, op, origin, inputs } = node;
    if (origin || tablesReadBy(node, graph).length > 0)
      return isQuantized(name) ? [] : [{ name, reason: 'The recipe or the method leaves it float.' }];
    const operands = op === 'Gather' ? inputs.slice(0, 1) : inputs;
    const hasTable = operands.some(
      (input) => graph.constants.get(input)?.type === 'float32' && shapeOf(graph, input).length > 1,
    );
    if (!WEIGHTED.includes(op) || (op === 'Gather' && !hasTable)) return [];
    const reason = hasTable
      ? `This form of ${op} has no quantized kernel.`
      : `This ${op} multiplies activations, not constant weights.`;
    return [{ name, reason }];
  });
}
