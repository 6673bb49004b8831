import { calibration } from '#kernels/calibration';
import { Arena } from '../../wasm/arena.ts';
import { shapeOf } from '../graph/call.ts';
import { channelGrouping, type Grouping, sameGrouping } from '../graph/grouping.ts';
import { layerOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { Wiring } from '../graph/wiring.ts';
import { hasTrait } from '../ops/table.ts';
import { compile, type Program, type Tap } from '../runtime/program.ts';
import { roundUpTo, scattered } from '../tensor/scalar.ts';
import { sizeOf } from '../tensor/tensor.ts';

/** What is gathered besides each channel's extremes, mean and deviation. */
export interface WantedStatistics {
  /** A sample of every value, for the range estimators. The inputs always get one. */
  readonly samples?: boolean;
  /** A sample of each feature map of at least this many positions. */
  readonly sampledMaps?: number;
  /** Figures for each element in place of each channel. Their memory follows the whole model's activations. */
  readonly elements?: boolean;
}

const SAMPLE_SIZE = 2 ** 15;
/** Bounds the samples of a deep model together. */
const ALL_SAMPLES_SIZE = 2 ** 20;
/** `accumulateMoments` keeps this much for a group, four groups together. */
export const TOTAL_BYTES = 24;

/** One value under observation. */
export interface Watched extends Grouping {
  readonly name: string;
  readonly size: number;
  readonly sample: Float32Array;
  /** Where its totals start among those of all values, in bytes. */
  readonly offset: number;
}

/** By the channels of the layers that read the value. Where those are in doubt, by element. */
function groupingOf(graph: StaticGraph, wiring: Wiring, value: string): Grouping {
  const shape = shapeOf(graph, value);
  const readers = wiring.readers(value);
  const byElement = { span: 1, count: sizeOf(shape) };
  if (shape.length === 0 || readers.some(({ op }) => hasTrait(op, 'shape-only'))) return byElement;
  const isConvolved = shape.length > 2 && graph.nodes.some(({ op }) => op === 'Conv');
  const [first = channelGrouping({ kind: isConvolved ? 'conv' : 'dense' }, shape), ...others] = readers
    .filter((reader) => reader.origin)
    .map((reader) => channelGrouping(layerOf(graph, reader), shape));
  return others.every((other) => sameGrouping(first, other)) ? first : byElement;
}

/** Which of `total` elements a sample of that `length` takes: one from each equal stretch. */
export function sampledAt(index: number, length: number, total: number): number {
  const stretch = total / length;
  // The offset keeps the picks from falling on one channel or pixel.
  return Math.floor(index * stretch) + Math.floor(scattered(index) * stretch);
}

function drawSample(sample: Float32Array, batch: Float32Array, start: number, total: number): void {
  for (let i = Math.max(0, Math.floor((start * sample.length) / total) - 1); i < sample.length; i++) {
    const at = sampledAt(i, sample.length, total) - start;
    if (at >= batch.length) return;
    if (at >= 0) sample[i] = batch[at];
  }
}

/** A program that folds each named value into running totals as soon as it is made. */
export class Observer {
  readonly program: Program;
  readonly values: readonly Watched[];
  /** Of all values, as the kernel keeps them. */
  readonly totals: Uint8Array;
  #row = 0;

  /** It consumes `model`. `rows` counts those of the whole dataset. */
  constructor(
    model: Model,
    names: readonly string[],
    rows: number,
    needs: WantedStatistics,
    arena = new Arena(),
  ) {
    const graph = staticGraphOf(model);
    const wiring = new Wiring(graph);
    const sampleSize = Math.min(SAMPLE_SIZE, Math.ceil(ALL_SAMPLES_SIZE / names.length));
    let bytes = 0;
    this.values = names.map((name) => {
      const size = sizeOf(shapeOf(graph, name));
      const grouping = needs.elements ? { span: 1, count: size } : groupingOf(graph, wiring, name);
      const isSampled =
        needs.samples ||
        grouping.span >= (needs.sampledMaps ?? Infinity) ||
        graph.inputs.some((port) => port.name === name);
      const offset = bytes;
      bytes += TOTAL_BYTES * roundUpTo(grouping.count, 4);
      const sample = new Float32Array(isSampled ? Math.min(sampleSize, rows * size) : 0);
      return { ...grouping, name, size, sample, offset };
    });

    const { accumulateMoments } = arena.link(calibration);
    const totals = arena.allocate(bytes);
    const tapOf = ({ span, count, size, sample, offset }: Watched): Tap => ({
      // Either way the groups are innermost.
      layout: span > 1 ? 'channels-last' : 'row-major',
      bind: (address) => (batch) => {
        accumulateMoments(address, batch, size / count, count, totals + offset);
        if (sample.length > 0)
          drawSample(sample, arena.view(Float32Array, address, batch * size), this.#row * size, rows * size);
      },
    });
    this.program = compile(model, {
      arena,
      consume: true,
      taps: new Map(this.values.map((each) => [each.name, tapOf(each)])),
    });
    this.totals = arena.view(Uint8Array, totals, bytes);
  }

  /** Forgets every row. */
  clear(): void {
    const floats = new Float32Array(this.totals.buffer, this.totals.byteOffset, this.totals.length / 4).fill(
      0,
    );
    for (let at = 0; at < floats.length; at += TOTAL_BYTES) {
      floats.fill(Number.POSITIVE_INFINITY, at, at + 4).fill(Number.NEGATIVE_INFINITY, at + 4, at + 8);
    }
  }

  /** Takes in `count` rows, the first of which is row `first` of the dataset. */
  observe(values: Float32Array, count: number, first: number): void {
    const { program } = this;
    const width = values.length / count;
    for (let row = 0; row < count; row += program.capacity) {
      this.#row = first + row;
      program.run(values.subarray(row * width), Math.min(program.capacity, count - row));
    }
  }

  /** Each group's figures, once all `rows` have been seen. */
  figuresOf(
    { offset, count, size }: Watched,
    rows: number,
  ): Record<'lows' | 'highs' | 'mean' | 'deviation', Float32Array> {
    const view = new DataView(this.totals.buffer, this.totals.byteOffset + offset);
    const seen = (rows * size) / count;
    const start = (group: number): number => TOTAL_BYTES * (group - (group % 4));
    const extreme = (group: number, at: number): number =>
      view.getFloat32(start(group) + at + 4 * (group % 4), true);
    const moment = (group: number, at: number): number =>
      view.getFloat64(start(group) + at + 8 * (group % 4), true) / seen;
    const each = (figure: (group: number) => number): Float32Array =>
      new Float32Array(count).map((_, group) => figure(group));
    return {
      lows: each((group) => extreme(group, 0)),
      highs: each((group) => extreme(group, 16)),
      mean: each((group) => moment(group, 32)),
      deviation: each((group) => Math.sqrt(Math.max(0, moment(group, 64) - moment(group, 32) ** 2))),
    };
  }
}
