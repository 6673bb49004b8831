import { Arena } from '../../../wasm/arena.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Model } from '../../graph/model.ts';
import type { Probe } from '../../runtime/compiler.ts';
import { arranged, placesOf } from '../../runtime/layout.ts';
import { compile, type Program } from '../../runtime/program.ts';
import { requantizer } from '../../runtime/values.ts';
import type {
  Direction,
  Float32Intervals,
  LayerBounds,
  LinearBound,
  PerInputCertificate,
} from './certificate.ts';
import type { SharedBound } from './shared.ts';

/** A watched value: row `place` of a batch starts at `address + place · 4 · width`. */
interface Located {
  readonly address: number;
  readonly width: number;
}

export interface SiteTables extends Located {
  readonly sums: Float32Array;
  /** The grid, as the kernels take it; a scale of 0 means none. */
  readonly grid: readonly [toCodes: number, lower: number, upper: number, scale: number];
  readonly centre: number;
  /** This and the next are lists, as `wasm/assembly/bounds.ts` lays them out. */
  readonly errors: number;
  readonly distances: number;
}

export interface LayerTables extends Located, Omit<LayerBounds, 'sizes' | 'errorNorms' | 'shifts'> {
  readonly sizes: number;
  readonly errorNorms: number;
  readonly shifts: number;
  readonly live: number;
}

export type Addresses = { readonly [Side in keyof Float32Intervals]: number };

export interface DirectionTables {
  readonly quick: LinearBound;
  readonly rest: LinearBound;
  readonly sites: readonly (Addresses | null)[];
  readonly layers: readonly {
    outputs: Addresses;
    inputs: Addresses;
    shift: Direction['layers'][number]['shift'];
  }[];
}

export interface SharedTables extends Omit<SharedBound, 'outputs'> {
  readonly outputs: readonly Addresses[];
}

/** A rung's program with its certificate beside it in the arena, in the program's own layouts. */
export interface Tables {
  readonly program: Program;
  readonly sites: readonly SiteTables[];
  readonly layers: readonly LayerTables[];
  readonly directions: readonly DirectionTables[];
  readonly shared: readonly SharedTables[];
  /** Where `liveSums` writes. */
  readonly scratch: Float32Array;
  /** The whole arena, for reading the lists' lengths. */
  readonly words: Int32Array;
}

export function loadTables(
  rung: Model,
  certificate: PerInputCertificate,
  byClass: readonly SharedBound[],
  arena = new Arena(),
): Tables {
  // A layout is known only after compiling, and nothing can be allocated then.
  const pending: [address: number, values: Float32Array, like: string][] = [];
  const table = (values: Float32Array, like: string): number => {
    pending.push([arena.allocate(values.byteLength), values, like]);
    return pending[pending.length - 1][0];
  };
  const intervals = ({ lower, upper }: Float32Intervals, like: string): Addresses => ({
    lower: table(lower, like),
    upper: table(upper, like),
  });
  const list = (width: number): number => arena.allocate(16 + 32 * Math.ceil(width / 4));
  const siteValue = (site: number): string => certificate.sites[site].value;

  const siteArrays = certificate.sites.map(({ spread }) => ({
    width: spread.length,
    errors: list(spread.length),
    distances: list(spread.length),
  }));
  const layerArrays = certificate.layers.map((layer) => ({
    ...layer,
    width: layer.sizes.length,
    live: list(layer.sizes.length),
    sizes: table(layer.sizes, layer.output),
    errorNorms: table(layer.errorNorms, layer.output),
    shifts: table(layer.shifts, layer.output),
  }));
  const directions = certificate.directions.map(({ quick, rest, sites, layers }) => ({
    quick: quick.slice(),
    rest: rest.slice(),
    sites: sites.map((site, i) => site && intervals(site, siteValue(i))),
    layers: layers.map(({ outputs, inputs, shift }, i) => ({
      outputs: intervals(outputs, certificate.layers[i].output),
      inputs: intervals(inputs, siteValue(certificate.layers[i].site)),
      shift,
    })),
  }));
  const shared = byClass.map((bound) => ({
    ...bound,
    outputs: bound.outputs.map((outputs, i) => intervals(outputs, certificate.layers[i].output)),
  }));
  const scratch = arena.allocate(16);

  const program = compile(rung, {
    arena,
    watch: certificate.layers.map((layer) => layer.output),
    measure: new Map(
      certificate.sites.map(({ value, centre, spread }) => [
        value,
        { centre, weights: spread.map((x) => 1 / x) },
      ]),
    ),
  });
  const probeOf = (value: string): Probe => required(program.probes.get(value), `probe of ${value}`);
  const places = new Map(
    [...program.probes].map(([value, { layout }]) => [
      value,
      placesOf(shapeOf(program.graph, value), layout),
    ]),
  );
  for (const [address, values, like] of pending) {
    const target = arena.view(Float32Array, address, values.length);
    target.set(values);
    arranged(values, required(places.get(like), `layout of ${like}`), target);
  }

  const sites = siteArrays.map((arrays, i): SiteTables => {
    const { slot, centre, sums } = probeOf(siteValue(i));
    const grid = rung.activations.get(siteValue(i));
    return {
      ...arrays,
      address: slot.address,
      centre: required(centre, 'centre'),
      sums: arena.view(Float32Array, required(sums, 'sums').address, 4 * program.capacity),
      grid: grid?.kind === 'integer' ? [...requantizer(grid), grid.scale] : [0, 0, 0, 0],
    };
  });
  const layers = layerArrays.map((layer) => ({
    ...layer,
    uncertainty: layer.uncertainty.slice(),
    rounding: layer.rounding.slice(),
    address: probeOf(layer.output).slot.address,
  }));
  const words = arena.view(Int32Array, 0, arena.bytes / 4);
  return { program, sites, layers, directions, shared, words, scratch: arena.view(Float32Array, scratch, 4) };
}
