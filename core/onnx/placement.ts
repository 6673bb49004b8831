import type { Graph, Node } from '../graph/graph.ts';
import type { Model } from '../graph/model.ts';
import { Wiring } from '../graph/wiring.ts';
import type { Grid, IntegerGrid } from '../grids/grid.ts';
import { hasTrait } from '../ops/table.ts';
import { clamp, roundToEven } from '../tensor/scalar.ts';

/** The lowest and highest of some of a grid's codes. */
export type Codes = Pick<IntegerGrid, 'min' | 'max'>;

/** The limits of a Relu, or of a Clip whose limits are constants. Rounding commutes with these too. */
function limitsOf({ op, inputs }: Node, graph: Graph): readonly [lower: number, upper: number] | undefined {
  if (op === 'Relu') return [0, Infinity];
  const [lower, upper] = [-Infinity, Infinity].map((absent, side) =>
    inputs[side + 1] ? graph.constants.get(inputs[side + 1])?.data[0] : absent,
  );
  return op === 'Clip' && lower !== undefined && upper !== undefined && lower <= upper
    ? [lower, upper]
    : undefined;
}

function codesWithin({ scale, zeroPoint, min, max }: IntegerGrid, limits: readonly number[]): Codes {
  const [lowest, highest] = limits.map((limit) =>
    clamp(roundToEven(clamp(Math.fround(limit / scale), -256, 256)) + zeroPoint, min, max),
  );
  return { min: lowest, max: highest };
}

export interface Placement {
  /** The values that the file rounds. */
  readonly written: ReadonlyMap<string, Grid>;
  /** Those, and the values that lie on a grid because their source does. */
  readonly known: ReadonlyMap<string, Grid>;
  /** Outputs of clamps that the file leaves to their quantizer, with the codes that they may take. */
  readonly clamped: ReadonlyMap<string, { readonly grid: IntegerGrid; readonly codes: Codes }>;
  /** The grid that rounds a layer's output, at once or after a clamp. */
  after(value: string): Grid | undefined;
  /** Whether a clamp alone reads the value. */
  isClamped(value: string): boolean;
}

/**
 * Runtimes use an integer kernel only for a node with Q and DQ right beside it. So 8-bit grids are
 * repeated on both sides of the operators that merely select elements, and a clamp is done on the
 * codes. Neither changes a value.
 */
export function placeGrids({ graph, activations }: Model): Placement {
  const wiring = new Wiring(graph);
  const written = new Map(activations);
  const fuses = (grid: Grid | undefined): grid is IntegerGrid => grid?.kind === 'integer' && grid.bits === 8;
  const selects = (node?: Node): boolean =>
    node !== undefined && hasTrait(node.op, 'selecting') && node.outputs.length === 1;
  const selecting = graph.nodes.filter(selects);

  const rounded = new Set(activations.keys());
  for (const { inputs, outputs } of selecting) if (rounded.has(inputs[0])) rounded.add(outputs[0]);
  const clamped = new Map<string, { grid: IntegerGrid; codes: Codes }>();
  for (const node of graph.nodes.toReversed()) {
    const [source, grid, limits] = [node.inputs[0], written.get(node.outputs[0]), limitsOf(node, graph)];
    const producer = wiring.producer(source);
    if (!fuses(grid) || !producer || rounded.has(source)) continue;
    // Signed grids are for runtimes that take no Clip of integers, and that fuse the float one.
    const isFolded = limits !== undefined && grid.min === 0 && grid.max === 255;
    if (isFolded) clamped.set(node.outputs[0], { grid, codes: codesWithin(grid, limits) });
    const readers = wiring.readers(source).filter(({ op }) => op !== 'Shape');
    if (readers.length !== 1 || wiring.isExposed(source)) continue;
    const partsConvFromQuantizer = selects(producer) || (producer.op === 'Conv' && !isFolded);
    if (selects(node) || (limits && partsConvFromQuantizer)) written.set(source, grid);
  }

  const known = new Map(written);
  for (const { inputs, outputs } of selecting) {
    const grid = known.get(inputs[0]);
    if (!grid || known.has(outputs[0])) continue;
    known.set(outputs[0], grid);
    if (fuses(grid)) written.set(outputs[0], grid);
  }

  const clampAfter = (value: string): Node | undefined => {
    const reader = wiring.soleReader(value);
    return reader && limitsOf(reader, graph) && reader;
  };
  return {
    written,
    known,
    clamped,
    after: (value) => written.get(value) ?? written.get(clampAfter(value)?.outputs[0] ?? value),
    isClamped: (value) => clampAfter(value) !== undefined,
  };
}
