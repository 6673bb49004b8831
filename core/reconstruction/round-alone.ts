import type { Layer } from '../graph/layer.ts';
import type { LayerResult } from '../passes/merge.ts';
import { roundWeights } from '../passes/rounding.ts';
import type { Ref, Store } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import { SCALAR_WORK, type Task } from '../tasks/task.ts';

export const roundAlone: Task<{ layer: Ref<Layer>; bits: number }, LayerResult> = {
  kind: 'reconstruction.round',
  async step({ bits, ...params }, { store }) {
    const layer = await store.load(params.layer);
    const weights = roundWeights(layer, bits, { symmetric: bits >= 8 });
    return { result: { name: layer.name, weights, finding: { form: 'nearest' } } };
  },
};

/** Nearest rounding, for a layer that a method cannot treat in its own way. */
export async function planRoundAlone(
  plan: Plan,
  store: Store,
  layer: Layer,
  bits: number,
): Promise<Ref<LayerResult>> {
  const cost = { label: `Round ${layer.name}`, work: 100 * SCALAR_WORK * layer.weight.data.length };
  return plan.add(roundAlone, { layer: await store.save(layer), bits }, cost);
}
