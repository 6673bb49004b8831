import { Arena } from '../../wasm/arena.ts';
import { required } from '../errors.ts';
import { typeOf } from '../graph/call.ts';
import { layerOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { keepOnly } from '../graph/wiring.ts';
import { type NumericArray, sizeOf, storageOf } from '../tensor/tensor.ts';
import { Assembler, type ProgramStep } from './assembler.ts';
import { Compiler, type Observed, type Probe } from './compiler.ts';
import { COST } from './cost.ts';
import type { Layout } from './layout.ts';
import { lowerArithmetic, lowerNormalization } from './lower/arithmetic.ts';
import { lowerExponential, lowerMatMul } from './lower/attention.ts';
import { lowerCopy, lowerReshape } from './lower/copy.ts';
import { lowerEmbedding } from './lower/embedding.ts';
import { lowerFallback, slotFor } from './lower/fallback.ts';
import { lowerLayer } from './lower/layer.ts';
import { lowerMean } from './lower/mean.ts';
import { lowerPointwise } from './lower/pointwise.ts';
import { lowerPool } from './lower/pool.ts';
import { lowerRecurrent } from './lower/recurrent.ts';
import { lowerHeads, lowerTransformerPart } from './lower/transformer.ts';
import { capacityOf, releaseWeights } from './memory.ts';

/** The first that takes a node lowers it. */
const LOWERINGS = [
  lowerLayer,
  lowerReshape,
  lowerEmbedding,
  lowerRecurrent,
  lowerTransformerPart,
  lowerHeads,
  lowerArithmetic,
  lowerNormalization,
  lowerMatMul,
  lowerExponential,
  lowerPointwise,
  lowerPool,
  lowerMean,
  lowerCopy,
  lowerFallback,
];

/** Sees a value's floats as soon as they are made, so that the value need not outlive its readers. */
export interface Tap {
  readonly layout: Layout;
  /** `address` is that of the batch's first row. It must allocate nothing in the arena. */
  bind(address: number): ProgramStep;
}

export interface CompileOptions extends Observed {
  readonly taps?: ReadonlyMap<string, Tap>;
  /** May already hold the caller's own tables; nothing may be allocated in it afterwards. */
  readonly arena?: Arena;
  /** The model is fresh from the store and has no other use, so each layer's weights can go once they are packed. */
  readonly consume?: boolean;
  /** A limit on the rows of a batch. */
  readonly capacity?: number;
}

/** A model on the SIMD kernels: weights packed once, and nothing allocated by a run. */
export class Program {
  readonly graph: StaticGraph;
  readonly arena: Arena;
  /** The most rows that one run takes. */
  readonly capacity: number;
  /** Work per row in a full batch, by the cost model. */
  readonly cost: number;
  readonly probes: ReadonlyMap<string, Probe>;
  readonly #width: number;
  readonly #loneCost: number;
  readonly #meter: Float64Array;
  readonly #steps: ProgramStep[];
  readonly #inputs: { readonly view: NumericArray; readonly size: number }[];
  readonly #kept: Map<string, Float32Array>;
  #rows = 0;

  constructor(
    model: Model,
    {
      arena = new Arena(),
      taps,
      consume,
      capacity: most = Number.POSITIVE_INFINITY,
      ...observed
    }: CompileOptions,
  ) {
    const keep = [model.signature.logits, ...(observed.keep ?? [])];
    const wanted = [...keep, ...(observed.watch ?? []), ...(observed.measure?.keys() ?? [])];
    const untapped = new Map(taps);
    const needed = keepOnly(staticGraphOf(model), [...wanted, ...untapped.keys()]);
    const constants = new Map(needed.constants);
    const graph = { ...needed, constants };
    const sizeOfValue = (value: string): number => (value ? sizeOf(typeOf(graph, value).shape) : 0);
    const capacity = Math.min(capacityOf(graph), most);

    const assembler = new Assembler(arena, capacity);
    const compiler = new Compiler(model, graph, assembler, {
      ...observed,
      keep: [...keep, ...untapped.keys()],
    });
    const inputs = graph.inputs.map(({ name }) => {
      const slot = assembler.pin(slotFor(assembler, typeOf(graph, name)));
      compiler.define(name, { slot, layout: 'row-major' });
      return { slot, storage: storageOf(typeOf(graph, name).type), size: sizeOfValue(name) };
    });
    const emitTaps = (): void => {
      for (const [value, tap] of untapped) {
        if (!compiler.values.has(value)) continue;
        const { slot } = compiler.values.floats(value, tap.layout);
        assembler.emit({
          uses: [slot],
          cost: sizeOfValue(value) * COST.vector,
          bind: () => tap.bind(slot.address),
        });
        untapped.delete(value);
      }
    };
    emitTaps();
    for (const node of graph.nodes) {
      if (compiler.absorbed.has(node)) continue;
      if (node.outputs.every((output) => sizeOfValue(output) === 0)) lowerFallback(compiler, node);
      else LOWERINGS.some((lower) => lower(compiler, node));
      if (consume && node.origin) releaseWeights(layerOf(graph, node), model.weights.get(node.name));
      emitTaps();
    }
    const kept = keep.map(
      (value) => [value, assembler.pin(compiler.values.floats(value, 'row-major').slot)] as const,
    );

    this.#steps = assembler.link();
    this.#inputs = inputs.map(({ slot, storage, size }) => ({
      view: arena.view<NumericArray>(storage, slot.address, capacity * size),
      size,
    }));
    this.#kept = new Map(
      kept.map(([value, slot]) => [
        value,
        arena.view(Float32Array, slot.address, capacity * sizeOfValue(value)),
      ]),
    );
    // The packed copies are all that a run needs, and steps must not keep the others alive.
    constants.clear();
    compiler.weights.clear();
    this.graph = graph;
    this.arena = arena;
    this.capacity = capacity;
    const overhead = COST.load * model.signature.width + COST.answer;
    this.cost = Math.ceil(assembler.cost.inBatch + overhead);
    this.#loneCost = assembler.cost.alone + overhead;
    this.#meter = assembler.meter;
    this.probes = compiler.probes;
    this.#width = model.signature.width;
  }

  /** Runs the first `count` rows of `values`. */
  run(values: Float32Array, count: number): void {
    if (count > this.capacity) throw new Error(`A run takes at most ${this.capacity} rows`);
    if (this.#inputs.length === 1) {
      const length = count * this.#width;
      this.#inputs[0].view.set(values.length === length ? values : values.subarray(0, length));
    } else {
      for (let row = 0; row < count; row++) this.load(row, values, row);
    }
    this.execute(count);
  }

  /** Puts row `row` of `values` in place `place` of the next batch. */
  load(place: number, values: Float32Array, row: number): void {
    let start = row * this.#width;
    for (const { view, size } of this.#inputs) {
      view.set(values.length === size ? values : values.subarray(start, start + size), place * size);
      start += size;
    }
  }

  /** Runs the rows that were loaded. */
  execute(count: number): void {
    const steps = this.#steps;
    this.#meter[0] = 0;
    for (let i = 0; i < steps.length; i++) steps[i](count);
    this.#rows = count;
  }

  /** The work of the last run, if it had one row. Such a row skips its zero inputs, so this depends on the data. */
  get loneCost(): number {
    return this.#loneCost + this.#meter[0];
  }

  /** The logits or a kept value, row-major, for the rows of the last run. The next run overwrites it. */
  read(value: string): Float32Array {
    const batch = this.batchOf(value);
    return batch.subarray(0, (this.#rows * batch.length) / this.capacity);
  }

  /** As `read`, but for every place of a batch, and the same array on each call. */
  batchOf(value: string): Float32Array {
    return required(this.#kept.get(value), `kept value ${value}`);
  }
}

export function compile(model: Model, options: CompileOptions = {}): Program {
  if (model.signature.lengths) throw new Error('Rows of any length take an AnyLengthProgram');
  return new Program(model, options);
}
