import { required } from '../errors.ts';
import { layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import { isEmbedding, tablesOf, tablesReadBy } from '../graph/tables.ts';
import type { IntegerWeights } from '../grids/grid.ts';
import { quantizeWeights } from '../grids/integer.ts';
import { dequantize } from '../grids/weights.ts';
import { norm } from '../tensor/norm.ts';
import { floatTensor, sameShape, sizeOf, type Tensor } from '../tensor/tensor.ts';

/** The widths of the tables to quantize, by their constants' names. */
export type TableWidths = readonly (readonly [table: string, bits: number])[];

/** The graph gets the values that the codes stand for, so that all its readers see the same. */
function withCodes(model: Model, codes: ReadonlyMap<string, IntegerWeights>, float: Model): Model {
  if (codes.size === 0) return model;
  const [constants, tables] = [new Map(model.graph.constants), new Map(model.tables)];
  for (const [name, weights] of codes) {
    const [{ shape, data }, rounded] = [tableOf(float, name), dequantize(weights)];
    const change = data.reduce((sum, value, i) => sum + (rounded[i] - value) ** 2, 0);
    constants.set(name, floatTensor(shape, rounded));
    tables.set(name, { ...weights, error: change > 0 ? Math.sqrt(change) / norm(data) : 0 });
  }
  return { ...model, graph: { ...model.graph, constants }, tables };
}

function tableOf({ graph }: Model, name: string): Tensor<Float32Array> {
  return required(graph.constants.get(name), `table ${name}`) as Tensor<Float32Array>;
}

/** Rounds each table that is still float to the nearest codes, with a scale for each row. */
export function roundTables(model: Model, widths: TableWidths): Model {
  const rounded = widths
    .filter(([name]) => !model.tables?.has(name))
    .map(([name, bits]) => {
      const { data, shape } = tableOf(model, name);
      return [name, quantizeWeights(data, sizeOf(shape.slice(0, -1)), { bits })] as const;
    });
  return withCodes(model, new Map(rounded), model);
}

/** A table that a layer also multiplies by takes that layer's codes, so that the export holds them once. */
export function tieTables(model: Model, reference: Model): Model {
  const tied = new Map<string, IntegerWeights>();
  for (const [name, own] of model.tables ?? []) {
    const { shape, data } = tableOf(reference, name);
    for (const { name: layer, weight } of layersOf(model.graph)) {
      const weights = model.weights.get(layer);
      const suits = weights?.kind === 'integer' && weights.bits === own.bits && !weights.zeroPoints;
      if (!suits || weights.scales.length !== own.scales.length || !sameShape(weight.shape, shape)) continue;
      if (weight.data.every((value, i) => value === data[i])) tied.set(name, weights);
    }
  }
  return withCodes(model, tied, reference);
}

/** Empties the embeddings that are only looked up as a row runs, which the kernels do from their codes. */
export function withoutEmbeddingFloats(model: Model): Model {
  if (!model.tables) return model;
  const running = new Set(staticGraphOf(model).nodes.map((node) => node.name));
  const constants = new Map(model.graph.constants);
  for (const [name, readers] of tablesOf(model.graph)) {
    const isLookedUp = readers.every((node) => isEmbedding(node, model.graph) && running.has(node.name));
    if (isLookedUp && model.tables.has(name))
      constants.set(name, floatTensor(tableOf(model, name).shape, new Float32Array(0)));
  }
  return { ...model, graph: { ...model.graph, constants } };
}

/** For the report: each node that reads quantized tables, with the largest of their errors. */
export function tableReaders({
  graph,
  tables,
}: Model): { name: string; weightBits: number; weightError: number }[] {
  return graph.nodes.flatMap((node) => {
    const own = tablesReadBy(node, graph).flatMap((name) => tables?.get(name) ?? []);
    const weightError = Math.max(...own.map(({ error }) => error));
    return own.length > 0 ? [{ name: node.name, weightBits: own[0].bits, weightError }] : [];
  });
}
