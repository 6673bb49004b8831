import type { Window } from '../../ops/window.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { inputPatches, outputPatches, type PaddedImage, type Patches } from './patches.ts';
import { Runs } from './runs.ts';
import type { Vector, Workspace } from './workspace.ts';

/** A `Conv`, or a `Dense` as the window with no axes. Channel counts are over all groups. */
export interface LayerGeometry {
  readonly window: Window;
  readonly inputs: number;
  readonly outputs: number;
  readonly groups: number;
}

/** Small images are taken several at a time, until a kernel call has this many pixels. */
const SPAN_PIXELS = 256;

/** Offset tables for `span` images: see `addProducts`. */
interface Product {
  readonly rows: Vector;
  readonly terms: Vector;
}

/** The three products of a layer, over channels-last images. Arguments are addresses, and results are added. */
export class Convolution {
  readonly #workspace: Workspace;
  readonly #geometry: LayerGeometry;
  readonly #span: number;
  readonly #input: Padding;
  /** Per output pixel, its patch and itself; per weight of a filter, its place in a patch and its row. */
  readonly #forward: Product;
  readonly #backward?: { readonly padding: Padding; readonly products: readonly Product[] };
  readonly depthwise: boolean;

  constructor(workspace: Workspace, geometry: LayerGeometry, images: number, backward: boolean) {
    const { window, inputs, outputs, groups } = geometry;
    const taps = sizeOf(window.kernel);
    this.#workspace = workspace;
    this.#geometry = geometry;
    this.#span = Math.min(images, Math.ceil(SPAN_PIXELS / sizeOf(window.output)));
    this.depthwise = groups > 1 && groups === inputs && groups === outputs;

    const read = inputPatches(window, inputs);
    this.#input = new Padding(workspace, read.frame, inputs, this.#span);
    const weightAt = (channel: number, tap: number): number => (channel * taps + tap) * outputs;
    [this.#forward] = this.#products(read, sizeOf(window.output), outputs, inputs / groups, weightAt);
    if (!backward) return;
    const written = outputPatches(window, outputs);
    const flippedAt = (channel: number, tap: number): number =>
      this.depthwise ? tap * outputs : ((channel * taps + tap) * inputs) / groups;
    this.#backward = {
      padding: new Padding(workspace, written.frame, outputs, this.#span),
      products: this.#products(written, sizeOf(window.input), inputs, outputs / groups, flippedAt),
    };
  }

  /** `weights` is `[fanIn, outputs]`. */
  forward(y: number, x: number, weights: number, images: number): void {
    const { window, inputs, outputs, groups } = this.#geometry;
    const { rows, terms } = this.#forward;
    const pixels = sizeOf(window.output);
    this.#eachSpan(this.#input, x, images, (frame, first, count) => {
      const out = y + first * pixels * outputs * 4;
      const counts = [count * pixels, terms.length / 2] as const;
      this.#multiply(
        [out, frame, weights],
        [outputs, inputs, outputs],
        rows,
        terms,
        counts,
        outputs / groups,
      );
    });
  }

  /** The forward product with its two tables exchanged. `dWeights` is `[fanIn, outputs]`. */
  weightGradient(dWeights: number, x: number, dy: number, images: number): void {
    const { window, inputs, outputs, groups } = this.#geometry;
    const { rows, terms } = this.#forward;
    const pixels = sizeOf(window.output);
    this.#eachSpan(this.#input, x, images, (frame, first, count) => {
      const b = dy + first * pixels * outputs * 4;
      const counts = [terms.length / 2, count * pixels] as const;
      this.#multiply([dWeights, frame, b], [outputs, inputs, outputs], terms, rows, counts, outputs / groups);
    });
  }

  /** `weights` is `[outputs, taps, inputs / groups]`, or as for `forward` when depthwise. */
  inputGradient(dx: number, dy: number, weights: number, images: number): void {
    if (!this.#backward) return;
    const { window, inputs, outputs, groups } = this.#geometry;
    const { padding, products } = this.#backward;
    const spans = [inputs, outputs, (outputs * inputs * sizeOf(window.kernel)) / groups];
    this.#eachSpan(padding, dy, images, (frame, first, count) => {
      const out = dx + first * sizeOf(window.input) * inputs * 4;
      for (const { rows, terms } of products) {
        const counts = [(rows.length / 2 / this.#span) * count, terms.length / 2] as const;
        this.#multiply([out, frame, weights], spans, rows, terms, counts, inputs / groups);
      }
    });
  }

  #eachSpan(
    padding: Padding,
    source: number,
    images: number,
    visit: (frame: number, first: number, count: number) => void,
  ): void {
    for (let first = 0; first < images; first += this.#span) {
      const count = Math.min(this.#span, images - first);
      visit(padding.of(source, first, count), first, count);
    }
  }

  /** `spans` are the floats of each operand that the groups divide between them. */
  #multiply(
    [out, a, b]: readonly number[],
    spans: readonly number[],
    rows: Vector,
    terms: Vector,
    [rowCount, termCount]: readonly [number, number],
    width: number,
  ): void {
    const { kernels } = this.#workspace;
    const { groups } = this.#geometry;
    if (this.depthwise) {
      kernels.addLaneProducts(out, a, b, rows.address, rowCount, terms.address, termCount, groups);
      return;
    }
    for (let group = 0; group < groups; group++) {
      const [dOut, dA, dB] = spans.map((span) => (span / groups) * group * 4);
      kernels.addProducts(
        out + dOut,
        a + dA,
        b + dB,
        rows.address,
        rowCount,
        terms.address,
        termCount,
        width,
      );
    }
  }

  #products(
    { frame, phases }: Patches,
    pixels: number,
    written: number,
    read: number,
    weightAt: (channel: number, tap: number) => number,
  ): Product[] {
    return phases.map(({ at, anchors, taps, shifts }) => {
      const rows: number[] = [];
      for (let image = 0; image < this.#span; image++) {
        for (const [i, anchor] of anchors.entries()) {
          rows.push(image * frame.size + anchor, (image * pixels + at[i]) * written);
        }
      }
      const terms: number[] = [];
      for (let channel = 0; channel < read; channel++) {
        for (const [j, tap] of taps.entries()) terms.push(shifts[j] + channel, weightAt(channel, tap));
      }
      return { rows: this.#workspace.offsets(rows), terms: this.#workspace.offsets(terms) };
    });
  }
}

/** Copies images into their border of zeros, unless they need none. */
export class Padding {
  readonly #frameSize: number;
  readonly #imageSize: number;
  readonly #copy?: { readonly frames: Vector; readonly runs: Runs };

  constructor(workspace: Workspace, { size, pixels }: PaddedImage, channels: number, span: number) {
    this.#frameSize = size;
    this.#imageSize = pixels.length * channels;
    if (size === this.#imageSize) return;
    const runs = new Runs(
      workspace,
      pixels.map((offset, pixel) => [offset, pixel * channels, channels, 1]),
    );
    this.#copy = { frames: workspace.scratch(size * span), runs };
  }

  /** The address of the frames, which last until the workspace's scratch is next used. */
  of(source: number, first: number, count: number): number {
    const start = source + first * this.#imageSize * 4;
    if (!this.#copy) return start;
    const { frames, runs } = this.#copy;
    frames.clear(count * this.#frameSize);
    for (let i = 0; i < count; i++) runs.add(frames.at(i * this.#frameSize), start + i * this.#imageSize * 4);
    return frames.address;
  }
}
