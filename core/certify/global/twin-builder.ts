import { required } from '../../errors.ts';
import { forEachEntry } from '../../graph/linear-map.ts';
import type { LinearStage } from '../../graph/stages.ts';
import type { RungLayer } from '../pairing.ts';
import { gamma } from '../rounding.ts';
import type { GridRounding, TwinLayer } from './twin.ts';

/** Storing a weight and its error takes a rounding each, and a float64 model's input one more. */
const OWN_ROUNDINGS = 4;

type Draft = { -readonly [Field in keyof TwinLayer]: TwinLayer[Field] };
type Terms = LinearStage['terms'];

interface Placed {
  readonly units: Int32Array;
  /**
   * The layer that computes the value, while nothing else reads it. A ReLU or a grid can then be merged
   * into that layer.
   */
  readonly owner?: Draft;
}

/** Builds a twin's layers from a graph's values. */
export class TwinBuilder {
  readonly layers: Draft[] = [];
  readonly values = new Map<string, Placed>();
  units = 0;

  unitsOf(value: string): Int32Array {
    return required(this.values.get(value), `units of ${value}`).units;
  }

  /** Names units that exist already. `from` is a value that they reorder, and that nothing else reads. */
  alias(value: string, units: Int32Array, from?: string): void {
    this.values.set(value, { units, owner: from === undefined ? undefined : this.values.get(from)?.owner });
  }

  /** The units that a stage copies, element by element. */
  copiedBy(terms: Terms, size: number): Int32Array {
    const units = new Int32Array(size);
    for (const { input, map } of terms) {
      const sources = this.unitsOf(input);
      forEachEntry(map, (row, column) => {
        units[row] = sources[column];
      });
    }
    return units;
  }

  /** Adds a layer with no biases, errors or rounding, which the caller then fills in. */
  add(value: string, kind: TwinLayer['kind'], size: number, entries: number): Draft {
    const start = this.units;
    const [biases, biasErrors, biasMagnitudes] = [0, 1, 2].map(() => new Float64Array(size));
    const owner: Draft = {
      ...{ name: value, kind, start, size, relu: false, biases, biasErrors, biasMagnitudes },
      rowStarts: new Int32Array(size + 1),
      sources: new Int32Array(entries),
      weights: new Float32Array(entries),
      weightErrors: new Float32Array(entries),
      floatRoundoff: gamma(OWN_ROUNDINGS),
      rungRoundoff: gamma(OWN_ROUNDINGS),
      cancellation: 0,
    };
    this.layers.push(owner);
    this.units += size;
    this.values.set(value, { units: new Int32Array(size).map((_, k) => start + k), owner });
    return owner;
  }

  /** Adds a layer that reads what `terms` read. `rungWeights` replaces the first term's in the rung. */
  connect(value: string, kind: TwinLayer['kind'], terms: Terms, rungWeights?: Float32Array): Draft {
    const { rows } = terms[0].map;
    const inputs = terms.map(({ input }) => this.unitsOf(input));
    const layer = this.add(value, kind, rows, entriesOf(terms));
    let end = 0;
    for (let row = 0; row < rows; row++) {
      for (const [term, { map }] of terms.entries()) {
        for (let tap = 0; tap < map.taps; tap++) {
          const read = map.inputs[map.inputStart[row] + tap];
          if (read < 0) continue;
          const at = map.weightStart[row] + tap;
          layer.sources[end] = inputs[term][map.inputBase[row] + read];
          layer.weights[end] = map.weights[at];
          layer.weightErrors[end++] = rungWeights ? rungWeights[at] - map.weights[at] : 0;
        }
      }
      layer.rowStarts[row + 1] = end;
    }
    return layer;
  }

  addSum({ output, terms, offset, offsetMagnitude, roundings }: LinearStage, rung?: RungLayer): void {
    const layer = this.connect(output, 'sum', terms, rung?.weights);
    layer.floatRoundoff = gamma(roundings + OWN_ROUNDINGS);
    layer.rungRoundoff = gamma((rung?.roundings ?? roundings) + OWN_ROUNDINGS);
    layer.biases.set(offset);
    layer.biasMagnitudes.set(offsetMagnitude.map((size, row) => Math.max(size, Math.abs(offset[row]))));
    if (!rung) return;
    const { weightStart, taps } = terms[0].map;
    layer.biasErrors = layer.biases.map((bias, row) => rung.bias[weightStart[row] / taps] - bias);
    layer.cancellation = rung.magnitudes.reduce(
      (most, size, i) => Math.max(most, size - Math.abs(rung.weights[i])),
      0,
    );
  }

  /** Gives a value a layer of its own, which copies it. */
  copy(value: string): Draft {
    const units = this.unitsOf(value);
    const layer = this.add(value, 'sum', units.length, units.length);
    layer.rowStarts = layer.rowStarts.map((_, row) => row);
    layer.sources.set(units);
    layer.weights.fill(1);
    return layer;
  }

  /** Defines `value` as the ReLU of `source`. */
  rectify(value: string, source: string, isOnlyReader: boolean): void {
    const before = required(this.values.get(source), `value ${source}`);
    const owner = (isOnlyReader && before.owner) || this.copy(source);
    owner.relu = true;
    this.values.set(value, { units: this.unitsOf(source), owner });
    this.values.set(source, { units: before.units });
  }

  /** From here on, the rung's readers of `value` see it rounded. */
  round(value: string, rounding: GridRounding): void {
    const owner = this.values.get(value)?.owner;
    (owner && !owner.rounding ? owner : this.copy(value)).rounding = rounding;
  }
}

export function entriesOf(terms: Terms): number {
  return terms.reduce((sum, { map }) => sum + map.rows * map.taps, 0);
}
