import { required } from '../errors.ts';
import type { Node } from '../graph/graph.ts';
import type { Model } from '../graph/model.ts';
import { isEmbedding } from '../graph/tables.ts';
import type { IntegerWeights } from '../grids/grid.ts';
import { floatTensor, type Shape, sameShape, sizeOf, type Tensor, tensorOf } from '../tensor/tensor.ts';
import { writeWeights } from './forms/table.ts';
import type { Writer } from './writer.ts';

/** The first of `others` that holds the same codes. */
function twinOf(
  codes: Tensor,
  others: readonly (readonly [string, Tensor])[],
): { name: string; transposed: boolean; offset: number } | undefined {
  const [rows, width] = codes.shape;
  for (const [name, { type, shape, data }] of others) {
    const offset = type === 'uint8' && codes.type === 'int8' ? 128 : 0;
    for (const transposed of type === codes.type || offset ? [false, true] : []) {
      const at = (i: number): number => (transposed ? (i % width) * rows + Math.floor(i / width) : i);
      const fits = sameShape(shape, transposed ? [width, rows] : codes.shape);
      if (fits && codes.data.every((code: number, i: number) => code + offset === data[at(i)]))
        return { name, transposed, offset };
    }
  }
  return undefined;
}

/** Writes a model's quantized tables, each once, as their readers come. */
export class TableWriter {
  readonly #writer: Writer;
  readonly #model: Model;
  readonly #embeddings = new Map<string, readonly [codes: string, scales: string]>();

  constructor(writer: Writer, model: Model) {
    this.#writer = writer;
    this.#model = model;
  }

  /** The whole of a table as floats, for a recurrent node; undefined for any other value. */
  dequantized(name: string): string | undefined {
    const found = this.#tableOf(name);
    if (!found) return undefined;
    const { weights, shape } = found;
    const writer = this.#writer;
    const rows = [weights.channels, sizeOf(shape) / weights.channels];
    const flat = writeWeights(writer, weights, { name: `${name}.rows`, shape: rows, channelAxis: 0 });
    return writer.add(name, 'Reshape', [
      flat,
      writer.constant(`${name}.shape`, tensorOf('int64', [shape.length], shape)),
    ]);
  }

  /**
   * A lookup in a quantized embedding; undefined for any other node. It takes the rows' codes and then
   * scales them, since a DequantizeLinear would expand the whole table on every run.
   */
  lookUp(node: Node, read: (value: string) => string): string[] | undefined {
    const [table, ids] = node.inputs;
    const found = isEmbedding(node, this.#model.graph) && this.#tableOf(table);
    if (!found) return undefined;
    const { weights, shape } = found;
    const writer = this.#writer;
    const stored = this.#embeddings.get(table) ?? [
      writer.constant(`${table}.codes`, tensorOf(weights.bits > 8 ? 'int16' : 'int8', shape, weights.codes)),
      writer.constant(`${table}.scale`, floatTensor([shape[0], 1], weights.scales)),
    ];
    this.#embeddings.set(table, stored);
    const [codes, scales] = stored.map((part) => writer.add(`${part}.rows`, 'Gather', [part, read(ids)]));
    const floats = writer.add(`${node.name}.floats`, 'Cast', [codes], { to: 'float32' });
    return writer.addNode({ ...node, op: 'Mul', inputs: [floats, scales], attributes: {} });
  }

  /**
   * An embedding whose codes a layer holds too, perhaps transposed or as `uint8`, is computed from the
   * layer's. Runtimes do that once, as they load the file.
   */
  tie(): void {
    const writer = this.#writer;
    const own = [...this.#embeddings.values()].map(([codes]) => codes);
    for (const name of own) {
      const codes = required(writer.constants.get(name), 'codes');
      const twin = twinOf(
        codes,
        [...writer.constants].filter(([other]) => !own.includes(other)),
      );
      if (!twin) continue;
      writer.derive(name, () => {
        const rows = writer.add(`${name}.tied`, twin.transposed ? 'Transpose' : 'Identity', [twin.name]);
        if (twin.offset === 0) return rows;
        const wide = writer.add(`${name}.wide`, 'Cast', [rows], { to: 'int32' });
        const centred = writer.add(`${name}.centred`, 'Sub', [
          wide,
          writer.scalar(`${name}.offset`, twin.offset, 'int32'),
        ]);
        return writer.add(`${name}.signed`, 'Cast', [centred], { to: 'int8' });
      });
    }
  }

  #tableOf(name: string): { weights: IntegerWeights; shape: Shape } | undefined {
    const [weights, tensor] = [this.#model.tables?.get(name), this.#model.graph.constants.get(name)];
    return weights && tensor && { weights, shape: tensor.shape };
  }
}
