import type { Statistics } from '../../calibration/statistics.ts';
import { required } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Stage } from '../../graph/stages.ts';
import { norm } from '../../tensor/norm.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import type { Pairing } from '../pairing.ts';
import { gamma, ROUNDOFF, UNDERFLOW } from '../rounding.ts';
import { combined, distanceAt, errorAt, type LinearBound, ONE, type Site, unit } from './certificate.ts';
import { type AnalysedLayer, analyseLayer, type NormBounds } from './layer-bounds.ts';
import { overlap, unsignedGain } from './norms.ts';

/** Runtimes approximate exp, erf and tanh to about a hundredth of this. */
const APPROXIMATION = 1e-5;
/**
 * The least spread, as a share of the mean one, since an element that was constant in calibration may
 * still move.
 */
const LEAST_SPREAD = 0.05;

/** All of the certificate that does not depend on the classes compared. */
export interface Analysis {
  readonly formLength: number;
  readonly sites: readonly Site[];
  readonly layers: readonly AnalysedLayer[];
  /** For each value not made by a layer, a bound on the length of the rounding error made there. */
  readonly slack: ReadonlyMap<string, LinearBound>;
  readonly errors: ReadonlyMap<string, LinearBound>;
  readonly magnitude: LinearBound;
}

/**
 * The values to measure during a run. `behind` leads from a mere reshape to the value that is measured for
 * it.
 */
function sitesOf({ graph, stages, grids }: Pairing): {
  values: string[];
  behind(value: string): string;
} {
  const reshaped = new Map(
    stages.flatMap((stage) => (stage.kind === 'same' ? [[stage.output, stage.input]] : [])),
  );
  const behind = (value: string): string => {
    const source = grids.has(value) ? undefined : reshaped.get(value);
    return source === undefined ? value : behind(source);
  };
  const read = stages.flatMap((stage) =>
    stage.kind === 'linear' && stage.layer ? [behind(stage.layer.input)] : [],
  );
  return {
    values: [...new Set([...graph.inputs.map((port) => port.name), ...grids.keys(), ...read])],
    behind,
  };
}

/** `statistics` only chooses centres and spreads: any choice gives a valid bound. */
export function analyse(pairing: Pairing, statistics?: Statistics): Analysis {
  const { graph, stages, grids } = pairing;
  const { values, behind } = sitesOf(pairing);
  const formLength = 1 + 2 * values.length;
  const sum = (...terms: (readonly [number, LinearBound])[]): LinearBound => combined(formLength, ...terms);
  const one = unit(formLength, ONE);

  const sites = values.map((value): Site => {
    const size = sizeOf(shapeOf(graph, value));
    const readers = stages.flatMap((stage) =>
      stage.kind === 'linear' && stage.layer && behind(stage.layer.input) === value ? [stage.layer] : [],
    );
    const seen = statistics?.get(value);
    const mean = seen ? seen.deviation.reduce((total, x) => total + x) / size : 0;
    // A spread per element suits only weights that are not shared between elements.
    const spreads =
      seen && mean > 0 && readers.every((layer) => layer.kind === 'dense' && layer.fanIn === size);
    return {
      value,
      centre: seen?.mean ?? new Float32Array(size),
      spread: spreads
        ? seen.deviation.map((x) => Math.sqrt(Math.max(x / mean, LEAST_SPREAD)))
        : new Float32Array(size).fill(1),
    };
  });

  const lengths = new Map<string, NormBounds>();
  const slack = new Map<string, LinearBound>();
  const layers: AnalysedLayer[] = [];
  const lengthsOf = (value: string): NormBounds => required(lengths.get(value), `lengths of ${value}`);
  const record = (value: string, made: NormBounds, rounding?: LinearBound): void => {
    const site = values.indexOf(value);
    let { size, error } = made;
    let local = rounding ?? sum();
    if (site >= 0) size = sum([1, unit(formLength, distanceAt(site))], [norm(sites[site].centre), one]);
    if (grids.has(value)) {
      // The kernel measures the rounding error in float32, so that measurement is a little off itself.
      local = sum([1, local], [4 * ROUNDOFF, size]);
      error = sum([1, error], [1, unit(formLength, errorAt(site))], [4 * ROUNDOFF, size]);
    }
    lengths.set(value, { size, error });
    slack.set(value, local);
  };

  for (const { name } of graph.inputs) {
    const site = values.indexOf(name);
    // A float64 model would see the input before it was rounded to float32.
    const size = sum(...[errorAt(site), distanceAt(site)].map((at) => [1, unit(formLength, at)] as const), [
      norm(sites[site].centre),
      one,
    ]);
    const rounding = sum([2 * ROUNDOFF, size]);
    record(name, { size, error: rounding }, rounding);
  }
  for (const stage of stages) {
    if (stage.kind === 'linear' && stage.layer) {
      const input = lengthsOf(stage.layer.input);
      const site = values.indexOf(behind(stage.layer.input));
      const floor = grids.has(stage.output) ? Number.NEGATIVE_INFINITY : floorAfter(stage.output, stages);
      const { bounds, made } = analyseLayer(pairing, stage, stage.layer, { input, site, sites, floor });
      layers.push(bounds);
      record(stage.output, made);
    } else {
      const { gains, relative, absolute, offset } = effectOf(stage, graph);
      const inputs = gains.map(([value, gain]) => ({ ...lengthsOf(value), gain }));
      const size = sum(...inputs.map(({ size, gain }) => [gain, size] as const), [offset, one]);
      const carried = sum(...inputs.map(({ error, gain }) => [gain, error] as const));
      const rounding = sum([2 * relative, size], [2 * relative, carried], [2 * absolute + UNDERFLOW, one]);
      record(
        stage.output,
        { size: sum([1, size], [1, rounding]), error: sum([1, carried], [1, rounding]) },
        rounding,
      );
    }
  }

  const magnitude = sum(
    ...[...lengths.values()].flatMap(({ size, error }) => [[1, size] as const, [1, error] as const]),
  );
  const errors = new Map([...lengths].map(([value, { error }]) => [value, error]));
  return { formLength, sites, layers, slack, errors, magnitude };
}

/** How a stage without weights stretches lengths, and how much either model rounds in it. */
function effectOf(
  stage: Stage,
  graph: Pairing['graph'],
): { gains: [string, number][]; offset: number; relative: number; absolute: number } {
  const exact = { offset: 0, relative: gamma(2), absolute: 0 };
  if (stage.kind === 'same') return { ...exact, relative: 0, gains: [[stage.input, 1]] };
  if (stage.kind === 'maximum') return { ...exact, gains: [[stage.input, Math.sqrt(overlap(stage.map, 1))]] };
  if (stage.kind === 'linear') {
    const gains = stage.terms.map(({ input, map }): [string, number] => [input, unsignedGain(map)]);
    return { gains, offset: norm(stage.offsetMagnitude), relative: gamma(stage.roundings + 2), absolute: 0 };
  }
  const { slope, clamp, homogeneous, value, amplitude = 1 } = stage.rule;
  const root = Math.sqrt(sizeOf(shapeOf(graph, stage.output)));
  const gain = Math.max(1, ...required(slope, 'slope').map(Math.abs));
  const common = { gains: [[stage.input, gain]] as [string, number][], offset: root * Math.abs(value(0)) };
  return clamp || homogeneous
    ? { ...common, relative: gamma(4), absolute: 0 }
    : { ...common, relative: APPROXIMATION, absolute: APPROXIMATION * amplitude * root };
}

/** Where the clamp that alone reads `value` goes flat, a little low in case the file held it in float64. */
function floorAfter(value: string, stages: readonly Stage[]): number {
  const readers = stages.filter((stage) =>
    stage.kind === 'linear' ? stage.terms.some(({ input }) => input === value) : stage.input === value,
  );
  const floor =
    readers.length === 1 && readers[0].kind === 'pointwise' ? readers[0].rule.clamp?.[0] : undefined;
  return floor === undefined ? Number.NEGATIVE_INFINITY : floor - Math.abs(floor) * gamma(4);
}
