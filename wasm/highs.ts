import type { Highs, InitOptions, Model } from 'highs';
import { highsModule } from '#highs-module';

/** `rowLower ≤ A·x ≤ rowUpper` and `lower ≤ x ≤ upper`, with A in compressed rows. */
export interface LinearProgram {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly rowLower: Float64Array;
  readonly rowUpper: Float64Array;
  readonly rowStarts: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;
}

/** Where a simplex run stopped, for the next to start from. */
export interface Basis {
  readonly colStatus: Int32Array;
  readonly rowStatus: Int32Array;
}

/** What the solver claims. None of it is exact, so a proof must check it. */
export interface Claim {
  readonly iterations: number;
  /** Present when the solver reached an optimum. */
  readonly point?: Float64Array;
  /** One multiplier per row: the duals, or when `infeasible` a ray of either sign. */
  readonly multipliers?: Float64Array;
  readonly infeasible?: boolean;
}

/** The solver's share of an isolate's 128 MB. */
export const SOLVER_BYTES = 48 << 20;

/** Imports of the pinned build that read a clock: `emscripten_get_now` and `emscripten_date_now`. */
const CLOCKS = ['c', 'j'];

let runtime: Promise<Highs> | undefined;
/** A released instance is taken up again for as long as its memory is not collected, so that dead ones do not pile up. */
let memory: WeakRef<WebAssembly.Memory> | undefined;
const instances = new WeakMap<WebAssembly.Memory, Highs>();

async function instantiate(): Promise<Highs> {
  const left = memory?.deref();
  const released = left && instances.get(left);
  if (released) return released;
  const [loader, compiled] = await Promise.all([import('highs'), highsModule()]);
  const load = loader.default as unknown as (options: InitOptions) => Promise<Highs>;
  let own: WebAssembly.Memory | undefined;
  const highs = await load({
    instantiateWasm(imports: WebAssembly.Imports, done: (instance: WebAssembly.Instance) => void): void {
      // A deployed Worker's clock stands still; stopping it everywhere makes every host agree.
      for (const clock of CLOCKS) imports.a[clock] = (): number => 0;
      const instance = new WebAssembly.Instance(compiled, imports);
      own = Object.values(instance.exports).find((item) => item instanceof WebAssembly.Memory);
      if (own) cap(own);
      done(instance);
    },
  } as InitOptions);
  if (own) instances.set(own, highs);
  memory = own && new WeakRef(own);
  return highs;
}

function cap(own: WebAssembly.Memory): void {
  const grow = own.grow.bind(own);
  own.grow = (pages: number): number => {
    if (own.buffer.byteLength + pages * 65536 > SOLVER_BYTES) throw new RangeError('The solver is full');
    return grow(pages);
  };
}

/** WASM memory never shrinks, so only dropping the instance gives it back. */
export function releaseSolver(): void {
  runtime = undefined;
}

/** The memory that the solver holds now. */
export async function solverBytes(): Promise<number> {
  return runtime ? (await runtime).memoryBytes : 0;
}

/**
 * HiGHS's simplex method on one program, each run starting from the last one's basis. A crash, such
 * as running out of memory, throws nothing: from then on every run claims nothing.
 */
export class Simplex {
  readonly #highs: Highs;
  readonly #all: { kind: 'range'; from: number; to: number };
  #model: Model | undefined;

  /** Lends `use` a solver, which lasts until it returns. */
  static async with<T>(program: LinearProgram, use: (simplex: Simplex) => T): Promise<T> {
    runtime ??= instantiate();
    const simplex = new Simplex(await runtime, program);
    try {
      return use(simplex);
    } finally {
      simplex.#attempt((model) => model.dispose());
    }
  }

  private constructor(highs: Highs, program: LinearProgram) {
    const shape = { numCols: program.lower.length, numRows: program.rowLower.length };
    this.#highs = highs;
    this.#all = { kind: 'range', from: 0, to: shape.numCols - 1 };
    this.#model = highs.createModel();
    this.#attempt((model) => {
      model.options.set({ output_flag: false, presolve: 'off', solver: 'simplex', simplex_strategy: 0 });
      model.passModel({
        ...shape,
        sense: highs.constants.objectiveSense.maximize,
        colCost: new Float64Array(shape.numCols),
        colLower: program.lower,
        colUpper: program.upper,
        rowLower: program.rowLower,
        rowUpper: program.rowUpper,
        matrix: {
          ...shape,
          format: 'csr',
          starts: program.rowStarts,
          indices: program.columns,
          values: program.values,
        },
      });
    });
  }

  get basis(): Basis | undefined {
    return this.#attempt((model) => (model.info.get('basis_validity') ? model.getBasis() : undefined));
  }

  startFrom(basis: Basis): void {
    this.#attempt((model) => model.setBasis(basis));
  }

  setObjective(costs: Float64Array): void {
    this.#attempt((model) => model.changeColsCost(this.#all, costs));
  }

  setBounds(lower: Float64Array, upper: Float64Array): void {
    this.#attempt((model) => model.changeColsBounds(this.#all, lower, upper));
  }

  maximize(iterationLimit: number): Claim {
    const { optimal, infeasible } = this.#highs.constants.modelStatus;
    const claim = this.#attempt((model): Claim => {
      model.options.set('simplex_iteration_limit', iterationLimit);
      // The raw call reports numerical trouble as a status, and leaves the model usable.
      model.raw.run();
      const status = model.getModelStatus();
      const iterations = Math.max(0, Number(model.raw.getInfoValue('simplex_iteration_count').value ?? 0));
      if (status === infeasible) {
        return { iterations, infeasible: true, multipliers: model.getDualRay()?.values };
      }
      const { colValue, rowDual } = model.getSolution();
      return { iterations, point: status === optimal ? colValue : undefined, multipliers: rowDual };
    });
    return claim ?? { iterations: iterationLimit };
  }

  #attempt<T>(call: (model: Model) => T): T | undefined {
    try {
      return this.#model && call(this.#model);
    } catch (error) {
      if (!(error instanceof WebAssembly.RuntimeError || error instanceof this.#highs.errors.HighsError)) {
        throw error;
      }
      // The instance's heap may be torn, so the next program gets a new one.
      this.#model = undefined;
      runtime = memory = undefined;
      return undefined;
    }
  }
}
