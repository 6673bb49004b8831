import { shapeOf } from '../../graph/call.ts';
import { layersOf, withLayers } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { Wiring } from '../../graph/wiring.ts';
import type { QuantizedWeights } from '../../grids/grid.ts';
import { dequantize, packedBits } from '../../grids/weights.ts';
import { exportOnnx } from '../../onnx/export.ts';
import { hasTrait } from '../../ops/table.ts';
import { tableReaders, withoutEmbeddingFloats } from '../../passes/tables.ts';
import { free } from '../../store/release.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { floatTensor, sizeOf } from '../../tensor/tensor.ts';
import { FLOAT_BITS } from '../report/ladder.ts';
import type { Report, RungReport } from '../report/report.ts';
import { floatLayersOf, type Widths } from './widths.ts';

/** A rung as it is kept, with what the report says of it. */
export interface FinishedRung
  extends Pick<RungReport, 'precision' | 'bytes' | 'packedBytes' | 'layers' | 'findings'> {
  readonly warnings: readonly string[];
  readonly model: Ref<Model>;
  readonly onnx: Ref<Uint8Array>;
  /** Weight bits times activation bits, averaged over the multiplications. */
  readonly productBits: number;
  readonly floatLayers: Report['floatLayers'];
}

/** The nominal width, unless a search has brought the average below it. */
function searchedBits({ graph, weights }: Model, { weightBits }: Widths): number {
  let [count, bits] = [0, 0];
  for (const { name, weight } of layersOf(graph).filter((layer) => weights.has(layer.name))) {
    count += weight.data.length;
    bits += weight.data.length * (weights.get(name)?.bits ?? 0);
  }
  return count > 0 && weightBits < 32 ? Math.min(weightBits, Math.ceil(bits / count)) : weightBits;
}

function precisionOf(model: Model, nominal: Widths): string {
  const kinds = [...model.weights.values()];
  const activationBits = model.activations.size > 0 ? nominal.activationBits : 32;
  const float = kinds.some((weights) => weights.kind === 'float');
  const counts = kinds.flatMap((weights) => (weights.kind === 'sum' ? [weights.orders.length] : []));
  const orders = counts.length > 0 ? Math.min(...counts) : 1;
  if (float) return nominal.weightBits === 16 ? 'float16' : `fp${nominal.weightBits}`;
  if (kinds.some((weights) => weights.kind === 'power'))
    return `power-w${nominal.weightBits}a${activationBits}`;
  const weightBits =
    orders > 1 ? Math.min(...kinds.map((weights) => weights.bits)) : searchedBits(model, nominal);
  const widths =
    weightBits === activationBits && weightBits < 32
      ? `int${activationBits}`
      : `w${weightBits}a${activationBits}`;
  return orders > 1 ? `${widths}x${orders}` : widths;
}

function relativeError(weights: QuantizedWeights, floats: Float32Array): number {
  const quantized = dequantize(weights);
  let [error, energy] = [0, 0];
  for (let i = 0; i < floats.length; i++) {
    error += (quantized[i] - floats[i]) ** 2;
    energy += floats[i] ** 2;
  }
  free(quantized);
  return energy > 0 ? Math.sqrt(error / energy) : 0;
}

/** Exports a rung, and stores it without the float weights that it no longer needs. */
export const finishRung: Task<
  { model: Ref<Model>; widths: Widths; unsaturated?: Ref<string[]> },
  FinishedRung
> = {
  kind: 'finish-rung',
  async step(params, { store }) {
    const model = await store.load(params.model);
    const graph = staticGraphOf(model);
    const wiring = new Wiring(graph);
    const bitsOf = (value: string): number => {
      const producer = wiring.producer(value);
      const passes = producer && hasTrait(producer.op, 'selecting');
      return model.activations.get(value)?.bits ?? (passes ? bitsOf(producer.inputs[0]) : 32);
    };
    let [products, productBits] = [0, 0];
    const layers = layersOf(graph).map(({ name, input, output, fanIn, weight }) => {
      const weights = model.weights.get(name);
      const [weightBits, activationBits] = [weights?.bits ?? 32, bitsOf(input)];
      const work = fanIn * sizeOf(shapeOf(graph, output));
      const orders = weights?.kind === 'sum' ? weights.orders.length : 1;
      products += work;
      productBits += work * orders * Math.min(weightBits, FLOAT_BITS) * Math.min(activationBits, FLOAT_BITS);
      return {
        name,
        weightBits,
        activationBits,
        weightError: weights ? relativeError(weights, weight.data) : 0,
      };
    });

    const emptied = layersOf(model.graph)
      .filter((layer) => model.weights.has(layer.name))
      .map((layer) => ({ ...layer, weight: floatTensor(layer.weight.shape, new Float32Array(0)) }));
    const lean = withoutEmbeddingFloats({
      ...model,
      graph: withLayers(model.graph, emptied),
      findings: {},
      warnings: undefined,
    });
    const tables = tableReaders(model).map((reader) => ({ ...reader, activationBits: 32 }));
    const onnx = exportOnnx(lean, params.unsaturated && (await store.load(params.unsaturated)));
    const floatBytes = [...lean.graph.constants].reduce(
      (sum, [name, { type, data }]) =>
        sum + (type === 'float32' && !model.tables?.has(name) ? data.byteLength : 0),
      0,
    );
    return {
      result: {
        precision: precisionOf(model, params.widths),
        model: await store.save(lean),
        onnx: await store.save(onnx),
        bytes: onnx.length,
        packedBytes: Math.ceil(
          [...model.weights.values(), ...(model.tables?.values() ?? [])].reduce(
            (sum, weights) => sum + packedBits(weights) / 8,
            floatBytes,
          ),
        ),
        productBits: products > 0 ? productBits / products : FLOAT_BITS ** 2,
        layers: [...layers, ...tables],
        floatLayers: floatLayersOf(
          graph,
          (name) => model.weights.has(name) || tables.some((table) => table.name === name),
        ),
        findings: model.findings,
        warnings: model.warnings ?? [],
      },
    };
  },
};
