import { shapeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { layerOf } from '../../graph/layer.ts';
import { dequantize, integerTerms } from '../../grids/weights.ts';
import { sameShape } from '../../tensor/tensor.ts';
import type { Assembler, Slot } from '../assembler.ts';
import type { Compiler } from '../compiler.ts';
import { termsOf } from '../terms.ts';
import { UNLIMITED } from '../values.ts';
import { emitBytes, suitsBytes } from './bytes.ts';
import { emitDepthwise, isDepthwise } from './depthwise.ts';
import { geometryOf } from './geometry.ts';
import { depthwiseCost, productCost, winogradCost } from './layer-cost.ts';
import { emitPadding } from './padding.ts';
import type { Pass } from './pass.ts';
import { emitProduct } from './product.ts';
import { emitWinograd, patchesOf, suitsWinograd } from './winograd.ts';

/** Integer weights on an integer input run on the integer kernels; all else on the float ones. */
export function lowerLayer(compiler: Compiler, node: Node): boolean {
  if (!node.origin) return false;
  const { assembler, values, graph } = compiler;
  const { arena } = assembler;
  const layer = layerOf(graph, node);
  const geometry = geometryOf(layer, shapeOf(graph, layer.input));
  const layout = layer.kind === 'conv' ? 'channels-last' : 'row-major';
  const weights = compiler.weights.get(layer.name);
  const orders = weights && integerTerms(weights);
  const grid = orders && values.gridOf(layer.input);
  const owner = weights ?? layer.weight.data;
  const key = JSON.stringify([layer.name, grid]);
  const terms = orders && grid && arena.once(owner, `${key} terms`, () => termsOf(layer, orders, grid));

  const input = (terms ? values.codes(layer.input, layout) : values.floats(layer.input, layout)).slot;
  const residual = absorbResidual(compiler, layer.output);
  const addend = residual && values.floats(residual.other, layout).slot;
  const ending = compiler.ending(residual?.sum ?? layer.output);
  const output = values.fresh(ending.output, layout, ending.grid);
  let padded: Slot | undefined;
  const passAt = (index: number): Omit<Pass, 'weights' | 'from' | 'to'> => ({
    layer,
    geometry,
    input,
    padded: () => (padded ??= emitPadding(assembler, input, geometry, terms ? 2 : 4)),
    addsBias: index === 0,
    addend,
    output,
    limits: ending.limits,
    once: (name, make) => arena.once(owner, `${key} ${index} ${name}`, make),
  });

  if (terms) {
    const partial = ending.grid ? values.fresh(ending.output, layout) : output;
    for (const [index, term] of terms.entries()) {
      emitPass(assembler, {
        ...passAt(index),
        weights: term.codes,
        from: term.from,
        to: term.to,
        integer: { term, grid, isOnly: terms.length === 1 },
        ...(index > 0 && { addend: partial.slot }),
        ...(index < terms.length - 1 && { output: partial, limits: UNLIMITED }),
      });
    }
  } else {
    let floats: Float32Array | undefined;
    emitPass(assembler, {
      ...passAt(0),
      // An earlier program may have packed them already.
      get weights() {
        floats ??= weights ? dequantize(weights) : layer.weight.data;
        return floats;
      },
      from: 0,
      to: layer.weight.shape[1],
    });
  }
  compiler.define(ending.output, output);
  return true;
}

/** Every kernel gives the same bits. The cost is that of a processor with no byte kernel, so every host plans alike. */
function emitPass(assembler: Assembler, pass: Pass): void {
  if (isDepthwise(pass.layer)) {
    assembler.charge(depthwiseCost(pass));
    emitDepthwise(assembler, pass);
    return;
  }
  const inPatches = suitsWinograd(pass);
  assembler.charge(inPatches ? winogradCost(pass, patchesOf(pass.geometry)) : productCost(pass));
  const emit = suitsBytes(assembler, pass) ? emitBytes : inPatches ? emitWinograd : emitProduct;
  emit(assembler, pass);
}

/** An Add of the layer's output and an earlier value becomes part of the kernel's end. */
function absorbResidual(compiler: Compiler, value: string): { other: string; sum: string } | undefined {
  const add = compiler.soleReader(value);
  const other = add?.op === 'Add' ? add.inputs.find((input) => input !== value) : undefined;
  const { graph, values } = compiler;
  if (!add || !other || graph.constants.has(other) || !values.has(other)) return undefined;
  if (!sameShape(shapeOf(graph, other), shapeOf(graph, value))) return undefined;
  compiler.absorbed.add(add);
  return { other, sum: add.outputs[0] };
}
