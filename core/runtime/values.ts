import { required } from '../errors.ts';
import { shapeOf } from '../graph/call.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import type { IntegerGrid } from '../grids/grid.ts';
import { sizeOf } from '../tensor/tensor.ts';
import type { Assembler, Slot } from './assembler.ts';
import { COST } from './cost.ts';
import { type Layout, layoutsCoincide } from './layout.ts';

/** One way that a value is held: as its own type, or as 16-bit codes on `grid` less its zero point. */
export interface Form {
  readonly slot: Slot;
  readonly layout: Layout;
  readonly grid?: IntegerGrid;
}

export type Limits = readonly [lower: number, upper: number];
export const UNLIMITED: Limits = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];

/** What a kernel needs to write codes: their factor, and their limits once `limits` are applied. */
export function requantizer(grid: IntegerGrid, limits: Limits = UNLIMITED): [number, number, number] {
  const toCodes = Math.fround(1 / grid.scale);
  const [lower, upper] = limits.map((limit) =>
    Math.min(Math.max(Math.fround(limit * toCodes), grid.min - grid.zeroPoint), grid.max - grid.zeroPoint),
  );
  return [toCodes, lower, upper];
}

/** The forms of each value. It emits a conversion the first time that another one is asked for. */
export class Values {
  readonly #assembler: Assembler;
  readonly #graph: StaticGraph;
  readonly #forms = new Map<string, Form[]>();
  /** Also of values held as floats, such as the maxima of codes. */
  readonly #grids = new Map<string, IntegerGrid | undefined>();

  constructor(assembler: Assembler, graph: StaticGraph) {
    this.#assembler = assembler;
    this.#graph = graph;
  }

  has(value: string): boolean {
    return this.#forms.has(value);
  }

  set(value: string, form: Form, grid: IntegerGrid | undefined = form.grid): void {
    this.#forms.set(value, [form]);
    this.#grids.set(value, grid);
  }

  /** The integer grid that every element is known to lie on. */
  gridOf(value: string): IntegerGrid | undefined {
    return this.#grids.get(value);
  }

  /** The form that the value was made in. */
  native(value: string): Form {
    const constant = this.#graph.constants.get(value);
    if (constant && !this.has(value)) {
      this.set(value, { slot: this.#assembler.constant(constant.data), layout: 'row-major' });
    }
    return required(this.#forms.get(value), `value ${value}`)[0];
  }

  floats(value: string, layout?: Layout): Form {
    return this.#form(value, undefined, layout ?? this.native(value).layout);
  }

  codes(value: string, layout?: Layout): Form {
    const grid = required(this.gridOf(value), `grid of ${value}`);
    return this.#form(value, grid, layout ?? this.native(value).layout);
  }

  /** A slot for `value`, as floats or as codes. */
  fresh(value: string, layout: Layout, grid?: IntegerGrid): Form {
    const size = sizeOf(shapeOf(this.#graph, value));
    return { slot: this.#assembler.slot(size * (grid ? 2 : 4)), layout, grid };
  }

  /** Converts between floats and codes, keeping the layout. */
  convert(value: string, from: Form, grid: IntegerGrid | undefined): Form {
    const to = this.fresh(value, from.layout, grid);
    const size = sizeOf(shapeOf(this.#graph, value));
    const { quantize, dequantize } = this.#assembler.arena.kernels;
    this.#assembler.emit({
      uses: [from.slot, to.slot],
      cost: size * COST.vector,
      bind() {
        const [input, output] = [from.slot.address, to.slot.address];
        if (!grid) {
          const { scale } = required(from.grid, 'grid');
          return (rows) => dequantize(input, output, rows * size, scale);
        }
        const [toCodes, lower, upper] = requantizer(grid);
        return (rows) => quantize(input, output, rows * size, toCodes, lower, upper);
      },
    });
    return to;
  }

  #transposed(value: string, from: Form, layout: Layout): Form {
    const to = this.fresh(value, layout, from.grid);
    const [images, channels, ...spatial] = shapeOf(this.#graph, value);
    const [lines, columns] =
      layout === 'row-major' ? [sizeOf(spatial), channels] : [channels, sizeOf(spatial)];
    const elementBytes = from.grid ? 2 : 4;
    const { transposeMatrices } = this.#assembler.arena.kernels;
    this.#assembler.emit({
      uses: [from.slot, to.slot],
      cost: images * lines * columns * COST.moved,
      bind() {
        const [input, output] = [from.slot.address, to.slot.address];
        return (rows) => transposeMatrices(elementBytes, input, output, lines, columns, rows * images);
      },
    });
    return to;
  }

  #form(value: string, grid: IntegerGrid | undefined, layout: Layout): Form {
    const native = this.native(value);
    const forms = required(this.#forms.get(value), `value ${value}`);
    const shape = shapeOf(this.#graph, value);
    const fits = (form: Form): boolean => form.layout === layout || layoutsCoincide(shape);
    let form = forms.find((candidate) => candidate.grid === grid && fits(candidate));
    if (form) return { ...form, layout };
    if (fits(native)) {
      form = this.convert(value, native, grid);
    } else {
      const source = this.#form(value, grid, native.layout);
      form = this.#transposed(value, source, layout);
    }
    forms.push(form);
    return { ...form, layout };
  }
}
