import { copyMapOf, shapeOf, typeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { hasTrait } from '../../ops/table.ts';
import type { Compiler } from '../compiler.ts';
import { arranged, type Layout, placesOf } from '../layout.ts';
import { emitCopy, emitZeros, SKIP } from '../runs.ts';

/** A reshape shares its input's slot. */
export function lowerReshape(compiler: Compiler, node: Node): boolean {
  if (!hasTrait(node.op, 'shape-only') || node.outputs[1]) return false;
  const { values } = compiler;
  const [input] = node.inputs;
  const form = values.native(input).grid
    ? values.codes(input, 'row-major')
    : values.floats(input, 'row-major');
  compiler.define(node.outputs[0], form, values.gridOf(input));
  return true;
}

/** Transposing, slicing, padding and joining: a table of runs, or nothing at all when a layout does it. */
export function lowerCopy(compiler: Compiler, node: Node): boolean {
  const { graph, values, assembler } = compiler;
  const map = copyMapOf(graph, node);
  if (!map) return false;
  const isZero = (value: string): boolean => graph.constants.get(value)?.data.every((x) => x === 0) ?? false;
  const sources = map.sources.filter(({ value }) => !isZero(value));
  // Zero is on every grid, so codes from one source stay codes.
  const knownGrid = sources.length === 1 ? values.gridOf(sources[0].value) : undefined;
  const forms = sources.map(({ value }) => (knownGrid ? values.native(value) : values.floats(value)));
  const grid = forms[0]?.grid;
  const elementBytes = grid ? 2 : 4;
  const sourcePlaces = sources.map(({ value }, i) => placesOf(shapeOf(graph, value), forms[i].layout));

  for (const [index, output] of node.outputs.entries()) {
    if (!output) continue;
    const { shape } = typeOf(graph, output);
    const tablesFor = (layout: Layout): Int32Array[] => {
      const origins = arranged(map.outputs[index], placesOf(shape, layout));
      return sources.map(({ start, size }, i) =>
        origins.map((origin) =>
          origin >= start && origin < start + size ? sourcePlaces[i][origin - start] : SKIP,
        ),
      );
    };
    const [{ layout, tables }] = (['row-major', 'channels-last'] as const)
      .map((candidate) => ({ layout: candidate, tables: tablesFor(candidate) }))
      .sort((a, b) => breaksIn(a.tables) - breaksIn(b.tables));

    const unmoved =
      tables.length === 1 && tables[0].length === sources[0].size && tables[0].every((p, i) => p === i);
    const form = unmoved ? { ...forms[0], layout } : values.fresh(output, layout, grid);
    if (!unmoved) {
      for (const [i, table] of tables.entries())
        emitCopy(assembler, forms[i].slot, form.slot, table, elementBytes);
      const written = map.outputs[index].map((_, place) =>
        tables.some((table) => table[place] !== SKIP) ? 0 : SKIP,
      );
      emitZeros(assembler, form.slot, written, elementBytes);
    }
    compiler.define(output, form, knownGrid);
  }
  return true;
}

function breaksIn(tables: readonly Int32Array[]): number {
  let breaks = 0;
  for (const table of tables) {
    for (let i = 1; i < table.length; i++) if (table[i] !== SKIP && table[i] !== table[i - 1] + 1) breaks++;
  }
  return breaks;
}
