import { type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { gramWidth, WIDEST_GRAM } from './gram.ts';
import { type Unit, unitsOf } from './units.ts';

/** One unit for each run of layers that read the same value, such as an attention's three projections. */
export function sharedInputUnitsOf(model: Model): Unit[] {
  const units: Unit[] = [];
  for (const unit of unitsOf(model, 'layer')) {
    const last = units.at(-1);
    if (last && inputOf(last) === inputOf(unit)) units[units.length - 1] = joined(last, unit);
    else units.push({ ...unit, target: layersOf(unit.graph)[0].output });
  }
  return units;
}

export function hasGram(layer: Layer): boolean {
  return layer.groups === 1 && gramWidth(layer) <= WIDEST_GRAM;
}

function inputOf({ graph }: Unit): string {
  return layersOf(graph)[0].input;
}

function joined(first: Unit, second: Unit): Unit {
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
