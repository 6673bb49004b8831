import { pointwiseOf, shapeOf } from '../graph/call.ts';
import type { Node } from '../graph/graph.ts';
import type { Model } from '../graph/model.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { Wiring } from '../graph/wiring.ts';
import type { Grid, IntegerGrid, QuantizedWeights } from '../grids/grid.ts';
import { roundToGrid } from '../grids/round.ts';
import { sizeOf } from '../tensor/tensor.ts';
import type { Assembler } from './assembler.ts';
import { COST } from './cost.ts';
import { emitMeasure, emitQuantizeAndMeasure, type Gauge, type GaugedValue } from './gauges.ts';
import { arranged, placesOf } from './layout.ts';
import { type Form, type Limits, UNLIMITED, Values } from './values.ts';

export interface Observed {
  /** Values to be read after a run, as their readers see them. */
  readonly keep?: readonly string[];
  /** Values whose floats stay in the arena after a run, as they were before any rounding to a grid. */
  readonly watch?: readonly string[];
  /** Watched values whose certificate sums are wanted, with their gauges in row-major order. */
  readonly measure?: ReadonlyMap<string, Gauge>;
}

/** Where a watched value is left. */
export interface Probe extends Form, Partial<GaugedValue> {}

/** What a kernel's last stage can take on for the nodes after it. */
export interface Ending {
  /** The value that it then makes. */
  readonly output: string;
  readonly limits: Limits;
  /** Set when it can write that value's codes itself. */
  readonly grid?: IntegerGrid;
}

/** What the lowering of each node shares. */
export class Compiler {
  readonly weights: Map<string, QuantizedWeights>;
  readonly tables: Model['tables'];
  /** Whether the rows are tokens. */
  readonly readsTokens: boolean;
  readonly graph: StaticGraph;
  readonly assembler: Assembler;
  readonly values: Values;
  readonly probes = new Map<string, Probe>();
  /** Nodes that an earlier node's kernel has taken on. */
  readonly absorbed = new Set<Node>();
  readonly #activations: Model['activations'];
  readonly #wiring: Wiring;
  readonly #watched: ReadonlySet<string>;
  readonly #gauges: ReadonlyMap<string, Gauge>;

  constructor(model: Model, graph: StaticGraph, assembler: Assembler, observed: Observed) {
    this.weights = new Map(model.weights);
    this.tables = model.tables;
    this.readsTokens = model.signature.tokens !== undefined;
    this.#activations = model.activations;
    this.graph = graph;
    this.assembler = assembler;
    this.values = new Values(assembler, graph);
    this.#gauges = observed.measure ?? new Map();
    this.#watched = new Set([...(observed.watch ?? []), ...this.#gauges.keys()]);
    const seen = [...(observed.keep ?? []), ...this.#watched, ...model.activations.keys()];
    this.#wiring = new Wiring(graph, seen);
  }

  /** The node that alone reads `value`, when nothing else needs the value to exist. */
  soleReader(value: string): Node | undefined {
    return this.#wiring.soleReader(value);
  }

  /** Absorbs a clamping activation that follows `value`. */
  ending(value: string): Ending {
    const reader = this.soleReader(value);
    const limits = reader && pointwiseOf(this.graph, reader)?.clamp;
    if (reader && limits) this.absorbed.add(reader);
    const output = reader && limits ? reader.outputs[0] : value;
    const grid = this.#activations.get(output);
    const writesCodes = grid?.kind === 'integer' && !this.#watched.has(output);
    return { output, limits: limits ?? UNLIMITED, grid: writesCodes ? grid : undefined };
  }

  /** Records a value that was just made, rounding it to its own grid if it has one. */
  define(value: string, form: Form, knownGrid?: IntegerGrid): void {
    const { values } = this;
    const grid = this.#activations.get(value);
    values.set(value, form, knownGrid);
    if (!this.#watched.has(value) && (!grid || form.grid === grid)) return;

    const raw = values.floats(value);
    const gauge = this.#gauges.get(value);
    if (this.#watched.has(value)) this.probes.set(value, { ...raw, slot: this.assembler.pin(raw.slot) });
    if (grid && grid.kind !== 'integer') {
      values.set(value, this.#roundSlowly(value, raw, grid));
    } else if (gauge) {
      const codes = this.#measure(value, raw, gauge, grid);
      if (codes) values.set(value, codes);
    } else if (grid) {
      values.set(value, values.convert(value, raw, grid));
    }
  }

  #measure(value: string, raw: Form, gauge: Gauge, grid?: IntegerGrid): Form | undefined {
    const places = placesOf(shapeOf(this.graph, value), raw.layout);
    const inLayout = { centre: arranged(gauge.centre, places), weights: arranged(gauge.weights, places) };
    if (!grid) {
      this.probes.set(value, { ...raw, ...emitMeasure(this.assembler, raw.slot, inLayout) });
      return undefined;
    }
    const { codes, ...measured } = emitQuantizeAndMeasure(this.assembler, raw.slot, inLayout, grid);
    this.probes.set(value, { ...raw, ...measured });
    return { slot: codes, layout: raw.layout, grid };
  }

  /** No SIMD unit computes in FP8 or on a power grid, so those values are held as floats. */
  #roundSlowly(value: string, raw: Form, grid: Grid): Form {
    const { arena, capacity } = this.assembler;
    const rounded = this.values.fresh(value, raw.layout);
    const size = sizeOf(shapeOf(this.graph, value));
    this.assembler.emit({
      uses: [raw.slot, rounded.slot],
      cost: size * 3 * COST.scalar,
      bind() {
        const [input, output] = [raw, rounded].map(({ slot }) =>
          arena.view(Float32Array, slot.address, capacity * size),
        );
        return (rows) => {
          output.set(input.subarray(0, rows * size));
          roundToGrid(output.subarray(0, rows * size), grid);
        };
      },
    });
    return rounded;
  }
}
