import { required } from '../errors.ts';
import type { Graph } from '../graph/graph.ts';
import { layerOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { Names } from '../graph/names.ts';
import { specialize } from '../graph/specialize.ts';
import type { Grid } from '../grids/grid.ts';
import { tensorOf } from '../tensor/tensor.ts';
import { fenced, writeLayer } from './export-layer.ts';
import { TableWriter } from './export-tables.ts';
import { writeIntegerGrid } from './forms/integer.ts';
import { writeGrid } from './forms/table.ts';
import { isFusedWrongly } from './fusion.ts';
import { irVersionFor } from './opsets.ts';
import { placeGrids } from './placement.ts';
import { encodePort } from './ports.ts';
import { encodeModel, ML_DOMAIN, type Proto } from './proto.ts';
import { unsignedLayers } from './saturation.ts';
import { decodeShell, shellParts } from './shell.ts';
import { valueNamesOf } from './source.ts';
import { workingType } from './tensors.ts';
import { Writer } from './writer.ts';

/**
 * A model as standard ONNX, with QuantizeLinear and DequantizeLinear wherever it is quantized.
 * `unsaturated` names layers that were seen not to saturate, whose weights can take the faster type.
 */
export function exportOnnx(model: Model, unsaturated: readonly string[] = []): Uint8Array {
  const { graph } = model;
  const shell = decodeShell(graph.metadata);
  const { front, wrapping, mlOpset, opset: leastOpset } = shellParts(shell);
  const reserved = [
    ...[...graph.inputs, ...graph.outputs].map((port) => port.name),
    ...valueNamesOf(shell.graph),
  ];
  let writer = writeGraph(model, reserved, unsaturated);
  // From opset 21, ONNX Runtime's optimiser breaks a model with int8 activations. The values stay the same.
  if (writer.opset >= 21 && [...model.activations.values()].some((grid) => inUint8(grid) !== grid)) {
    const activations = new Map([...model.activations].map(([value, grid]) => [value, inUint8(grid)]));
    writer = writeGraph({ ...model, activations }, reserved, unsaturated);
  }

  writer.requireOpset(leastOpset);
  const { opset } = writer;
  const { nodes, initializers } = writer.finish();
  const nodeNames = new Names(nodes.map((node) => node.name ?? ''));
  const named = (node: Proto.INodeProto): Proto.INodeProto => ({
    ...node,
    name: nodeNames.claim(node.name ?? ''),
  });
  return encodeModel({
    ...shell,
    irVersion: irVersionFor(opset),
    opsetImport: [
      { domain: '', version: opset },
      ...(mlOpset ? [{ domain: ML_DOMAIN, version: mlOpset }] : []),
    ],
    graph: {
      ...shell.graph,
      name: shell.graph.name || 'model',
      node: [...front.map(named), ...nodes, ...wrapping.map(named)],
      initializer: [...initializers, ...shell.graph.initializer],
      input: front.length > 0 ? shell.graph.input : declared(graph.inputs, shell.graph.input),
      output: wrapping.length > 0 ? shell.graph.output : declared(graph.outputs, shell.graph.output),
    },
  });
}

function declared(
  ports: Graph['inputs'],
  originals: readonly Proto.IValueInfoProto[],
): Proto.IValueInfoProto[] {
  return ports.map((port) => originals.find(({ name }) => name === port.name) ?? encodePort(port));
}

function inUint8(grid: Grid): Grid {
  if (grid.kind !== 'integer' || grid.bits > 8 || grid.min >= 0) return grid;
  return { ...grid, zeroPoint: grid.zeroPoint + 128, min: grid.min + 128, max: grid.max + 128 };
}

function writeGraph(model: Model, reserved: readonly string[], unsaturated: readonly string[]): Writer {
  const { graph } = model;
  const writer = new Writer(
    reserved,
    graph.nodes.map((node) => node.name),
  );
  const { types } = specialize(graph, model.signature.inputs);
  const grids = placeGrids(model);
  const tables = new TableWriter(writer, model);
  const unsigned = unsignedLayers(model, grids, unsaturated);
  const names = new Map([['', '']]);
  const define = (value: string, name: string): string => {
    const grid = grids.written.get(value);
    const visible = grid ? writeGrid(writer, grid, name) : name;
    names.set(value, visible);
    return visible;
  };
  const read = (value: string): string =>
    names.get(value) ??
    define(
      value,
      tables.dequantized(value) ??
        writer.constant(value, required(graph.constants.get(value), `value ${value}`)),
    );

  for (const { name, type } of graph.inputs) {
    const to = workingType(type);
    const given = to === type ? name : writer.add(`${name}.float32`, 'Cast', [name], { to });
    const scales = model.signature.table?.scales;
    const factors = scales && writer.constant(`${name}.scales`, tensorOf('float32', [scales.length], scales));
    define(name, factors ? writer.add(`${name}.scaled`, 'Mul', [given, factors]) : given);
  }
  for (const node of graph.nodes) {
    const input = grids.known.get(node.inputs[0]);
    if (node.origin) {
      const precision = {
        weights: model.weights.get(node.name),
        input,
        unsigned: unsigned.has(node.name),
        output: grids.after(node.outputs[0]),
        isClamped: grids.isClamped(node.outputs[0]),
      };
      define(node.outputs[0], writeLayer(writer, layerOf(graph, node), read(node.inputs[0]), precision));
      continue;
    }
    const clamp = grids.clamped.get(node.outputs[0]);
    if (clamp) {
      names.set(node.outputs[0], writeIntegerGrid(writer, clamp.grid, read(node.inputs[0]), clamp.codes));
      continue;
    }
    const outputs =
      tables.lookUp(node, read) ??
      writer.addNode({ ...node, inputs: node.inputs.map(read) }, types.get(node.inputs[0])?.type);
    for (const [index, name] of outputs.entries()) {
      if (node.outputs[index])
        define(node.outputs[index], input && isFusedWrongly(node) ? fenced(writer, name) : name);
    }
  }
  for (const { name, type } of graph.outputs) {
    if (graph.inputs.some((port) => port.name === name)) continue;
    const isWorkingType = workingType(type) === type;
    writer.expose(
      isWorkingType ? read(name) : writer.add(`${name}.${type}`, 'Cast', [read(name)], { to: type }),
      name,
    );
  }
  tables.tie();
  return writer;
}
