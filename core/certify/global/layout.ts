import { required } from '../../errors.ts';
import { forEachEntry } from '../../graph/linear-map.ts';
import type { LinearStage } from '../../graph/stages.ts';
import type { RungLayer } from '../pairing.ts';
import { gamma } from '../rounding.ts';
import type { Bank, Rounding } from './twin.ts';

/** Storing a weight and its error takes a rounding each, and a float64 model's input one more. */
const OWN_ROUNDINGS = 4;

type Draft = { -readonly [Field in keyof Bank]: Bank[Field] };
type Terms = LinearStage['terms'];

interface Placed {
  readonly units: Int32Array;
  /** Set while the value is a whole bank that nothing else sees, so that a ReLU or a grid can join it. */
  readonly owner?: Draft;
}

/** Lays a graph's values out as banks of units. */
export class Layout {
  readonly banks: Draft[] = [];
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

  /** Adds a bank with no biases, errors or rounding, which the caller then fills in. */
  add(value: string, kind: Bank['kind'], size: number, entries: number): Draft {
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
    this.banks.push(owner);
    this.units += size;
    this.values.set(value, { units: new Int32Array(size).map((_, k) => start + k), owner });
    return owner;
  }

  /** Adds a bank that reads what `terms` read. `rungWeights` replaces the first term's in the rung. */
  connect(value: string, kind: Bank['kind'], terms: Terms, rungWeights?: Float32Array): Draft {
    const { rows } = terms[0].map;
    const inputs = terms.map(({ input }) => this.unitsOf(input));
    const bank = this.add(value, kind, rows, entriesOf(terms));
    let end = 0;
    for (let row = 0; row < rows; row++) {
      for (const [term, { map }] of terms.entries()) {
        for (let tap = 0; tap < map.taps; tap++) {
          const read = map.inputs[map.inputStart[row] + tap];
          if (read < 0) continue;
          const at = map.weightStart[row] + tap;
          bank.sources[end] = inputs[term][map.inputBase[row] + read];
          bank.weights[end] = map.weights[at];
          bank.weightErrors[end++] = rungWeights ? rungWeights[at] - map.weights[at] : 0;
        }
      }
      bank.rowStarts[row + 1] = end;
    }
    return bank;
  }

  addSum({ output, terms, offset, offsetMagnitude, roundings }: LinearStage, rung?: RungLayer): void {
    const bank = this.connect(output, 'sum', terms, rung?.weights);
    bank.floatRoundoff = gamma(roundings + OWN_ROUNDINGS);
    bank.rungRoundoff = gamma((rung?.roundings ?? roundings) + OWN_ROUNDINGS);
    bank.biases.set(offset);
    bank.biasMagnitudes.set(offsetMagnitude.map((size, row) => Math.max(size, Math.abs(offset[row]))));
    if (!rung) return;
    const { weightStart, taps } = terms[0].map;
    bank.biasErrors = bank.biases.map((bias, row) => rung.bias[weightStart[row] / taps] - bias);
    bank.cancellation = rung.magnitudes.reduce(
      (most, size, i) => Math.max(most, size - Math.abs(rung.weights[i])),
      0,
    );
  }

  /** Gives a value a bank of its own, which copies it. */
  copy(value: string): Draft {
    const units = this.unitsOf(value);
    const bank = this.add(value, 'sum', units.length, units.length);
    bank.rowStarts = bank.rowStarts.map((_, row) => row);
    bank.sources.set(units);
    bank.weights.fill(1);
    return bank;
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
  round(value: string, rounding: Rounding): void {
    const owner = this.values.get(value)?.owner;
    (owner && !owner.rounding ? owner : this.copy(value)).rounding = rounding;
  }
}

export function entriesOf(terms: Terms): number {
  return terms.reduce((sum, { map }) => sum + map.rows * map.taps, 0);
}
