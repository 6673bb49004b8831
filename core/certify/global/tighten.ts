import type { Ref, Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import { STEP_WORK, type Task } from '../../tasks/task.ts';
import { advanceSearch, type SearchState } from '../solver/search.ts';
import { affordableProgram, type Relaxation } from './affordable.ts';
import { TwinEncoding } from './encode.ts';
import type { Envelope, Ranges } from './envelope.ts';
import { propagate, restoreEnvelope } from './propagate.ts';
import { type GlobalSettings, PROPAGATION_PASSES } from './settings.ts';
import { constantOfSum } from './substitute.ts';
import { narrow, type Twin, type TwinLayer } from './twin.ts';

/** A twin and the ranges found for its sums so far, as tasks pass them on. */
export interface StoredEnvelope {
  readonly twin: Ref<Twin>;
  readonly sums: Ref<Ranges>;
  /** The strongest kind of program that has narrowed the sums. */
  readonly tightenedBy?: Relaxation;
}

/** Which sums a round of tightening is about: the reference's own, or the differences. */
type Quantity = 'float' | 'difference';

interface Batch extends StoredEnvelope {
  readonly layer: number;
  /** The units to tighten, by their index in the layer. */
  readonly members: readonly number[];
  readonly quantity: Quantity;
  readonly relaxation: Relaxation;
  readonly settings: GlobalSettings;
}

type Narrowed = readonly (readonly [unit: number, lower: number, upper: number])[];

const BATCHES_PER_LAYER = 8;
const SMALLEST_BATCH = 8;

export async function loadEnvelope(store: Store, { twin, sums }: StoredEnvelope): Promise<Envelope> {
  return restoreEnvelope(await store.load(twin), await store.load(sums));
}

function sourcesOf({ rowStarts, sources }: TwinLayer, members: readonly number[]): Set<number> {
  return new Set(members.flatMap((k) => [...sources.subarray(rowStarts[k], rowStarts[k + 1])]));
}

/** Maximizes and minimizes one quantity for some units of a layer. */
export const tightenBatch: Task<Batch, Narrowed, SearchState> = {
  kind: 'bounds.tighten',
  shard: 'bound',
  async step(batch, { store, cached }, before) {
    const { members, quantity, settings } = batch;
    const { problems, constants, start } = await cached('problems', async () => {
      const envelope = await loadEnvelope(store, batch);
      const layer = envelope.twin.layers[batch.layer];
      const floatOnly = quantity === 'float';
      const options = { ...settings, floatOnly, integers: batch.relaxation === 'milp' };
      const encoding = new TwinEncoding(envelope, sourcesOf(layer, members), options);
      const goals = [1, -1].flatMap((sign) =>
        members.map((k) => [k, floatOnly ? sign : 0, floatOnly ? 0 : sign] as const),
      );
      return {
        problems: {
          program: encoding.builder.finish(),
          objectives: goals.map((goal) => encoding.ofSum(layer, ...goal)),
        },
        constants: goals.map((goal) => constantOfSum(envelope, layer, ...goal)),
        start: layer.start,
      };
    });
    const search = await advanceSearch(problems, settings.allowance, before);
    if (!search.done)
      return { checkpoint: search, progress: { fraction: search.spent / settings.allowance } };
    const limits = search.bounds.map((bound, goal) => bound + constants[goal]);
    return { result: members.map((k, i) => [start + k, -limits[members.length + i], limits[i]]) };
  },
};

/** Takes in the ranges that a layer's batches found, and propagates them to the later layers. */
export const mergeBatches: Task<StoredEnvelope & { quantity: Quantity; batches: Ref<Narrowed>[] }, Ranges> = {
  kind: 'bounds.merge',
  shard: 'bound',
  async step(params, { store }) {
    const envelope = await loadEnvelope(store, params);
    for (const batch of params.batches) {
      for (const [unit, lower, upper] of await store.load(batch)) {
        // Every unit takes some value, so an empty range could only come from a fault.
        if (lower <= upper) narrow(envelope.sums[params.quantity], unit, lower, upper);
      }
    }
    propagate(envelope, PROPAGATION_PASSES);
    return { result: envelope.sums };
  },
};

/** Adds the tasks that tighten a quantity layer by layer, where `settings.allowance` reaches that far. */
export function planTightening(
  plan: Plan,
  envelope: Envelope,
  known: StoredEnvelope,
  quantity: Quantity,
  settings: GlobalSettings,
): StoredEnvelope {
  // Sums of the inputs are exact already, and a sum that nothing clamps needs no range.
  const layers = [...envelope.twin.layers.entries()].filter(
    ([index, layer]) => index > 1 && layer.kind === 'sum' && (layer.relu || layer.rounding),
  );
  let { sums, tightenedBy } = known;
  for (const [index, layer] of layers) {
    const live = Array.from({ length: layer.size }, (_, k) => k).filter((k) => !envelope.isDead(layer, k));
    const size = Math.max(SMALLEST_BATCH, Math.ceil(live.length / BATCHES_PER_LAYER));
    const batches: Ref<Narrowed>[] = [];
    for (let first = 0; first < live.length; first += size) {
      const members = live.slice(first, first + size);
      const allowance = (settings.allowance * members.length) / live.length / layers.length;
      // Each unit has two LPs, and one that starts from the last one's basis costs a quarter as much.
      const each = allowance / (1 + members.length / 2);
      const relaxation = affordableProgram(envelope, sourcesOf(layer, members), quantity === 'float', {
        ...settings,
        allowance: each,
      });
      if (!relaxation) continue;
      if (tightenedBy !== 'milp') tightenedBy = relaxation;
      const batch = { twin: known.twin, sums, layer: index, members, quantity, relaxation };
      const label = `Tighten ${quantity === 'float' ? 'ranges' : 'differences'} at ${layer.name}`;
      const params = { ...batch, settings: { ...settings, allowance } };
      batches.push(plan.add(tightenBatch, params, { label, work: allowance }));
    }
    if (batches.length === 0) continue;
    const merging = { label: `Propagate from ${layer.name}`, work: STEP_WORK };
    sums = plan.add(mergeBatches, { twin: known.twin, sums, quantity, batches }, merging);
  }
  return { twin: known.twin, sums, tightenedBy };
}
