import { required } from '../../errors.ts';
import type { Layer } from '../../graph/layer.ts';
import { forEachEntry, type LinearMap } from '../../graph/linear-map.ts';
import type { LinearStage } from '../../graph/stages.ts';
import { norm } from '../../tensor/norm.ts';
import type { Pairing } from '../pairing.ts';
import { gamma, UNDERFLOW } from '../rounding.ts';
import {
  combined,
  distanceAt,
  type LayerBounds,
  type LinearBound,
  ONE,
  roundedUp,
  type Site,
  unit,
} from './certificate.ts';
import { largest, overlap, rowNorms, spectralBound } from './norms.ts';

export interface AnalysedLayer extends LayerBounds {
  /** ΔW: the rung's weights less the reference's. */
  readonly difference: LinearMap;
  /** The lengths of its rows, and a bound on its spectral norm. */
  readonly plainNorms: Float64Array;
  readonly plainGain: number;
  /** The rounding that the biases add to each output. */
  readonly biasRounding: Float64Array;
}

/** Bounds on the length of a value in the rung, and of its difference from the reference. */
export interface NormBounds {
  readonly size: LinearBound;
  readonly error: LinearBound;
}

/** What one layer's quantized weights and rounding add, and the lengths that it passes on. */
export function analyseLayer(
  pairing: Pairing,
  stage: LinearStage,
  layer: Layer,
  { input, site, sites, floor }: { input: NormBounds; site: number; sites: readonly Site[]; floor: number },
): { bounds: AnalysedLayer; made: NormBounds } {
  const formLength = input.size.length;
  const sum = (...terms: (readonly [number, LinearBound])[]): LinearBound => combined(formLength, ...terms);
  const [one, distance] = [unit(formLength, ONE), unit(formLength, distanceAt(site))];
  const { map } = stage.terms[0];
  const { centre, spread } = sites[site];
  const rung = required(pairing.layers.get(layer.name), `rung layer ${layer.name}`);
  const channelOf = (row: number): number => map.weightStart[row] / layer.fanIn;

  const difference = { ...map, weights: rung.weights.map((weight, i) => weight - map.weights[i]) };
  const shifts = new Float64Array(map.rows).map((_, row) => rung.bias[channelOf(row)] - stage.offset[row]);
  forEachEntry(difference, (row, column, weight) => {
    shifts[row] += weight * centre[column];
  });
  const plainNorms = rowNorms(difference);
  const errorNorms = roundedUp(rowNorms(difference, spread));
  const rungNorms = rowNorms({ ...map, weights: rung.magnitudes });
  const sizes = roundedUp(rowNorms(map).map((length, row) => Math.max(length, rungNorms[row])));

  // The 8 covers storing ΔW and the shifts in float32, and measuring v there.
  const [ofReference, ofRung] = [gamma(stage.roundings), gamma(rung.roundings + 8)];
  const rounding = sum([ofReference + ofRung, input.size], [ofReference, input.error], [UNDERFLOW, one]);
  const biasRounding = new Float64Array(map.rows).map(
    (_, row) =>
      (ofReference + ofRung) * stage.offsetMagnitude[row] +
      ofRung * Math.abs(rung.bias[channelOf(row)]) +
      UNDERFLOW,
  );
  const errorShare = largest(plainNorms.map((length, row) => length / sizes[row]));

  // A convolution's spectral norm is at most its kernel matrix's, times the root of how many windows
  // share an input.
  const perGroup = layer.channels / layer.groups;
  const windows = Math.sqrt(overlap(map, perGroup));
  const gainOf = (entry: (channel: number, tap: number) => number): number => {
    const groupGains = Array.from({ length: layer.groups }, (_, group) =>
      spectralBound(perGroup, layer.fanIn, (channel, tap) => entry(group * perGroup + channel, tap)),
    );
    return windows * largest(groupGains);
  };
  const at = (weights: Float32Array) => (channel: number, tap: number) =>
    weights[channel * layer.fanIn + tap];
  const spreadAt = (tap: number): number => (spread.length === layer.fanIn ? spread[tap] : 1);
  // Padding shortens some of a channel's rows; all of them are given the longest.
  const channelNorms = new Float32Array(layer.channels);
  for (const [row, length] of errorNorms.entries())
    channelNorms[channelOf(row)] = Math.max(channelNorms[channelOf(row)], length);
  const [gain, plainGain] = [gainOf(at(map.weights)), gainOf(at(difference.weights))];
  const coherence = gainOf(
    (channel, tap) => (at(difference.weights)(channel, tap) * spreadAt(tap)) / channelNorms[channel],
  );

  const local = sum([plainGain, distance], [norm(sizes), rounding], [norm(shifts) + norm(biasRounding), one]);
  return {
    bounds: {
      site,
      output: stage.output,
      floor,
      sizes,
      uncertainty: sum([1, input.error], [errorShare, distance], [1, rounding]),
      leeway: largest(shifts.map((shift, row) => Math.abs(shift) + biasRounding[row])),
      rounding,
      errorNorms: errorNorms.map((_, row) => channelNorms[channelOf(row)]),
      coherence,
      shifts: Float32Array.from(shifts),
      difference,
      plainNorms,
      plainGain,
      biasRounding,
    },
    made: {
      size: sum([gain, input.size], [norm(stage.offset), one], [1, local]),
      error: sum([gain, input.error], [1, local]),
    },
  };
}
