import { pointwiseOf } from '../graph/call.ts';
import { layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import { Wiring } from '../graph/wiring.ts';
import { hasTrait } from '../ops/table.ts';
import type { LayerSetting } from '../rung-job.ts';

/** Proofs seldom reach through more layers than this. */
const SHALLOW_LAYERS = 5;

type Widths = readonly Pick<LayerSetting, 'name' | 'activationBits'>[];

/**
 * The values to quantize, with their widths: each layer's input, after any fused activation.
 * Other runtimes use their integer kernels only between two quantizers, so at 8 bits a convolution's
 * output is quantized too. In a shallow model, where each rounding costs proved answers, that is
 * done only before a sum, a mean or a normalization. Logits stay float.
 */
export function placeQuantizers(model: Model, settings: Widths): Map<string, number> {
  const graph = staticGraphOf(model);
  const wiring = new Wiring(graph, [model.signature.logits]);
  const widths = new Map(settings.map(({ name, activationBits }) => [name, activationBits]));
  const layers = layersOf(graph).filter(({ name }) => (widths.get(name) ?? 32) < 32);
  const placed = new Map<string, number>();

  const beforeReshapes = (value: string): string => {
    const producer = wiring.producer(value);
    const passes = producer && hasTrait(producer.op, 'shape-only') && wiring.soleReader(producer.inputs[0]);
    return passes ? beforeReshapes(producer.inputs[0]) : value;
  };
  for (const { name, input } of layers) {
    const value = beforeReshapes(input);
    if (!wiring.isExposed(value)) placed.set(value, Math.max(placed.get(value) ?? 0, widths.get(name) ?? 0));
  }

  const isDeep = layersOf(graph).length > SHALLOW_LAYERS;
  const needsQuantizer = (value: string): boolean => {
    const reader = wiring.soleReader(value);
    if (placed.has(value) || wiring.isExposed(value)) return false;
    if (!reader) return isDeep;
    const passesOn =
      hasTrait(reader.op, 'selecting') || reader.op === 'Pad' || pointwiseOf(graph, reader)?.clamp;
    if (passesOn) return needsQuantizer(reader.outputs[0]);
    return (
      isDeep || hasTrait(reader.op, 'averaging') || reader.op === 'Add' || reader.op === 'BatchNormalization'
    );
  };
  for (const { name, kind, output } of layers) {
    const reader = wiring.soleReader(output);
    const value = reader && pointwiseOf(graph, reader)?.clamp ? reader.outputs[0] : output;
    if (kind === 'conv' && widths.get(name) === 8 && needsQuantizer(value)) placed.set(value, 8);
  }
  return placed;
}

/** Every value that some recipe could quantize, and every layer's input. */
export function candidateValues(model: Model): string[] {
  const layers = layersOf(staticGraphOf(model));
  const placed = placeQuantizers(
    model,
    layers.map(({ name }) => ({ name, activationBits: 8 })),
  );
  return [...new Set([...placed.keys(), ...layers.map((layer) => layer.input)])];
}

/** The limits of each value that a clamp makes. A grid that ends there wastes no code, and does the clamp's work. */
export function clampsOf(model: Model): Map<string, readonly [lower: number, upper: number] | undefined> {
  const graph = staticGraphOf(model);
  const clamps = graph.nodes.filter(({ op }) => op === 'Clip');
  return new Map(clamps.map((node) => [node.outputs[0], pointwiseOf(graph, node)?.clamp]));
}
