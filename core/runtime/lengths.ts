import { Arena } from '../../wasm/arena.ts';
import { required, SurequantError } from '../errors.ts';
import type { Model } from '../graph/model.ts';
import { atLength, lengthAt, type Span, spansOf, usualLength } from '../graph/sequence.ts';
import { packedBits } from '../grids/weights.ts';
import { compile, type Program } from './program.ts';

/** Tables and activations pile up in the arena with each new length. Past this, it starts afresh. */
const MAX_GROWTH_BYTES = 12 << 20;
const MAX_PROGRAMS = 96;
/** With less room than this for another program, the memory grows well ahead, so that it seldom has to. */
const NEEDED_BYTES = 1 << 19;
const RESERVE_BYTES = 4 << 20;
/** What a program's steps and shapes take in the heap. */
const BYTES_PER_NODE = 1024;

/**
 * Runs each row at its own length, so that no padding can touch an answer. There is a program for each
 * length that has come up, and all share one copy of the packed weights. A batch is one row, whose
 * steps already fill the kernels' tiles.
 */
export class AnyLengthProgram {
  readonly capacity = 1;
  /** Work for a row of the usual length. */
  readonly cost: number;
  /** The work of the last run. */
  loneCost = 0;
  readonly #model: Model;
  readonly #spans: readonly Span[];
  readonly #programs = new Map<number, Program>();
  readonly #row: Float32Array;
  readonly #scores: Float32Array;
  readonly #modelBytes: number;
  readonly #largestArena: number;
  #arena = new Arena();
  #length = 0;

  constructor(model: Model) {
    const { signature } = model;
    const lengths = required(signature.lengths, 'lengths');
    this.#model = model;
    this.#spans = spansOf(signature.inputs, lengths);
    this.#row = new Float32Array(signature.width);
    this.#scores = new Float32Array(signature.scores);
    this.#modelBytes = arrayBytesOf(model);
    this.cost = this.#compile(usualLength(signature, lengths)).cost;
    this.#largestArena = this.#arena.bytes + MAX_GROWTH_BYTES;
  }

  /** The memory that it holds, with the model from which further lengths are compiled. */
  get arena(): Pick<Arena, 'bytes'> {
    const programBytes = this.#programs.size * this.#model.graph.nodes.length * BYTES_PER_NODE;
    return { bytes: this.#arena.bytes + this.#modelBytes + programBytes };
  }

  run(values: Float32Array): void {
    this.load(0, values, 0);
    this.execute();
  }

  load(_place: number, values: Float32Array, row: number): void {
    const offset = row * this.#row.length;
    this.#length = lengthAt(this.#spans, values, offset);
    let end = 0;
    for (const { start, size, step } of this.#spans) {
      const used = step ? step * this.#length : size;
      for (let i = 0; i < used; i++) this.#row[end++] = values[offset + start + i];
    }
  }

  execute(): void {
    const program = this.#programs.get(this.#length) ?? this.#compileFor(this.#length);
    program.run(this.#row, 1);
    this.loneCost = program.loneCost;
    const logits = program.read(this.#model.signature.logits);
    this.#scores.set(logits.subarray(logits.length - this.#scores.length));
  }

  /** The scores of the last run, in the same array on each call. */
  batchOf(): Float32Array {
    return this.#scores;
  }

  #compileFor(length: number): Program {
    if (this.#arena.bytes > this.#largestArena || this.#programs.size >= MAX_PROGRAMS) {
      this.#programs.clear();
      this.#arena = new Arena();
    }
    try {
      return this.#compile(length);
    } catch (cause) {
      if (!(cause instanceof SurequantError)) throw cause;
      const error = `The model cannot run on a row of ${length} steps or tokens; send a longer or shorter one. ${cause.message.split('. ')[0]}.`;
      throw new SurequantError('invalid_data', error, { cause });
    }
  }

  #compile(length: number): Program {
    const arena = this.#arena;
    const before = arena.bytes;
    let program: Program;
    try {
      if (this.#programs.size > 0) arena.reserve(NEEDED_BYTES, RESERVE_BYTES);
      program = compile(atLength(this.#model, length), { arena, capacity: 1 });
    } finally {
      // Growing the memory detaches the views of every program in it.
      if (arena.bytes !== before) this.#programs.clear();
    }
    this.#programs.set(length, program);
    return program;
  }
}

function arrayBytesOf({ graph, weights, tables }: Model): number {
  const quantized = [...weights.values(), ...(tables?.values() ?? [])];
  const codeBytes = quantized.reduce((sum, each) => sum + packedBits(each) / Math.min(each.bits, 8), 0);
  return [...graph.constants.values()].reduce((sum, { data }) => sum + data.byteLength, Math.ceil(codeBytes));
}
