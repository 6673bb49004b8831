import { PRODUCT, type Product } from '#kernels/inference';
import { PANEL } from '../../../wasm/product.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Node } from '../../graph/graph.ts';
import { type Layer, layerOf } from '../../graph/layer.ts';
import { dequantize, integerTerms } from '../../grids/weights.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { type NumericArray, sameShape } from '../../tensor/tensor.ts';
import type { Assembler, Slot, Step } from '../assembler.ts';
import type { Compiler } from '../compiler.ts';
import { COST } from '../cost.ts';
import { emitCopy, emitZeros, SKIP } from '../runs.ts';
import { termsOf } from '../terms.ts';
import { type Form, type Limits, requantizer, UNLIMITED } from '../values.ts';
import { type Geometry, geometryOf, rowTable } from './geometry.ts';
import { packWeights } from './pack.ts';

/** One kernel run over all of a layer's channels. */
interface Pass {
  readonly weights: NumericArray;
  readonly from: number;
  readonly to: number;
  /** From sums of codes to floats; absent for float weights. */
  readonly scales?: Float32Array;
  readonly bias: Float32Array;
  readonly input: Slot;
  readonly addend?: Slot;
  readonly output: Form;
  readonly limits: Limits;
}

/** Integer weights on an integer input run on the integer kernels; all else on the float ones. */
export function lowerLayer(compiler: Compiler, node: Node): boolean {
  if (!node.origin) return false;
  const { assembler, values, graph } = compiler;
  const layer = layerOf(graph, node);
  const geometry = geometryOf(layer, shapeOf(graph, layer.input));
  const layout = layer.kind === 'conv' ? 'channels-last' : 'row-major';
  const weights = compiler.model.weights.get(layer.name);
  const orders = weights && integerTerms(weights);
  const grid = values.gridOf(layer.input);
  const terms = orders && grid && termsOf(layer, orders, grid);

  const source = terms ? values.codes(layer.input, layout) : values.floats(layer.input, layout);
  const input = padded(assembler, source.slot, geometry, terms ? 2 : 4);
  const residual = absorbResidual(compiler, layer.output);
  const addend = residual && values.floats(residual.other, layout).slot;
  const ending = compiler.ending(residual?.sum ?? layer.output);
  const output = values.fresh(ending.output, layout, ending.grid);
  const whole = { bias: layer.bias, input, addend, output, limits: ending.limits };

  if (terms) {
    const partial = ending.grid ? values.fresh(ending.output, layout) : output;
    for (const [index, { codes, from, to, scales }] of terms.entries()) {
      emitPass(assembler, layer, geometry, {
        ...whole,
        weights: codes,
        from,
        to,
        scales: Float32Array.from(scales, (scale) => scale * grid.scale),
        ...(index > 0 && { bias: new Float32Array(layer.channels), addend: partial.slot }),
        ...(index < terms.length - 1 && { output: partial, limits: UNLIMITED }),
      });
    }
  } else {
    const floats = weights ? dequantize(weights) : layer.weight.data;
    emitPass(assembler, layer, geometry, { ...whole, weights: floats, from: 0, to: layer.weight.shape[1] });
  }
  compiler.define(ending.output, output);
  return true;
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

function padded(assembler: Assembler, source: Slot, geometry: Geometry, elementBytes: number): Slot {
  const { padding, inputChannels } = geometry;
  if (!padding) return source;
  const from = new Int32Array(padding.length * inputChannels);
  for (let i = 0; i < from.length; i++) {
    const position = padding[Math.floor(i / inputChannels)];
    from[i] = position === SKIP ? SKIP : position * inputChannels + (i % inputChannels);
  }
  const target = assembler.slot(from.length * elementBytes);
  emitCopy(assembler, source, target, from, elementBytes);
  emitZeros(assembler, target, from, elementBytes);
  return target;
}

function emitPass(assembler: Assembler, layer: Layer, geometry: Geometry, pass: Pass): void {
  const { arena, capacity } = assembler;
  const { fanIn } = layer;
  const { from, to, input, addend, output } = pass;
  const depthwise = layer.groups > 1 && layer.groups === layer.channels && layer.weight.shape[1] === 1;
  const channels = depthwise ? layer.channels : layer.channels / layer.groups;
  const operand = pass.scales ? Int16Array : Float32Array;
  const elementBytes = operand.BYTES_PER_ELEMENT;
  const rows = assembler.shared(['rows', geometry.key, elementBytes], () =>
    rowTable(geometry, capacity, elementBytes),
  );
  const positions = geometry.starts.length;
  const [toCodes, lower, upper] = output.grid ? requantizer(output.grid, pass.limits) : [0, ...pass.limits];
  const { multiplyFloats, multiplyCodes, depthwiseFloats, depthwiseCodes } = arena.kernels;
  const [multiply, spread] = pass.scales
    ? [multiplyCodes, depthwiseCodes]
    : [multiplyFloats, depthwiseFloats];
  const kernel = depthwise ? spread : multiply;
  const rate = pass.scales ? COST.codeProduct : COST.floatProduct;
  const channelCost = (to - from) * geometry.taps.length * rate * (depthwise ? COST.depthwiseFactor : 1);
  const [scales, bias] = [pass.scales, pass.bias].map((values) => (values ? arena.upload(values) : 0));

  for (let first = 0; first < layer.channels; first += channels) {
    const weights = pass.weights.subarray(first * fanIn, (first + channels) * fanIn);
    const slab = { weights, channels, fanIn, from, to, depthwise };
    const packed = packWeights(arena, geometry, slab, operand);
    const list = assembler.shared('list', () => new Int32Array(2 * 4096));
    const address = arena.allocate(4 * PRODUCT.length);
    assembler.emit({
      uses: [input, output.slot, ...(addend ? [addend] : [])],
      cost: positions * roundUpTo(channels, PANEL) * (channelCost + COST.finish),
      bind(): Step {
        const product: Product = {
          ...packed,
          input: input.address + (first / channels) * layer.weight.shape[1] * elementBytes,
          rows,
          scales: scales + 4 * first,
          bias: bias + 4 * first,
          addend: addend ? addend.address + 4 * first : 0,
          output: output.slot.address + (output.grid ? 2 : 4) * first,
          outputStride: layer.channels,
          list,
          toCodes,
          lower,
          upper,
        };
        arena.write(address, PRODUCT, product);
        return (count) => kernel(address, count * positions);
      },
    });
  }
}
