import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { gramWidth, WIDEST_GRAM } from './gram.ts';
import { type Piece, piecesOf } from './pieces.ts';

/** One piece for each run of layers that read the same value, such as an attention's three projections. */
export function groupsOf(model: Model): Piece[] {
  const groups: Piece[] = [];
  for (const piece of piecesOf(model, 'layer')) {
    const last = groups.at(-1);
    if (last && inputOf(last) === inputOf(piece)) groups[groups.length - 1] = joined(last, piece);
    else groups.push({ ...piece, target: layersOf(piece.graph)[0].output });
  }
  return groups;
}

export function hasGram(layer: Layer): boolean {
  return layer.groups === 1 && gramWidth(layer) <= WIDEST_GRAM;
}

function inputOf({ graph }: Piece): string {
  return layersOf(graph)[0].input;
}

function joined(first: Piece, second: Piece): Piece {
  const made = new Set(first.graph.nodes.flatMap((node) => node.outputs));
  return {
    ...first,
    graph: {
      ...first.graph,
      nodes: [...first.graph.nodes, ...second.graph.nodes],
      constants: new Map([...first.graph.constants, ...second.graph.constants]),
      types: new Map([...first.graph.types, ...second.graph.types]),
    },
    layers: [...first.layers, ...second.layers],
    inputs: [...new Set([...first.inputs, ...second.inputs.filter((value) => !made.has(value))])],
    otherTargets: [...(first.otherTargets ?? []), layersOf(second.graph)[0].output],
    live: second.live,
  };
}
