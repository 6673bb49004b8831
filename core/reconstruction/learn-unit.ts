import type { UnitResult } from '../passes/merge.ts';
import { type TrainerState, trainStep } from '../runtime/gradients/trainer.ts';
import { Workspace } from '../runtime/gradients/workspace.ts';
import type { Ref } from '../store/store.ts';
import type { Task } from '../tasks/task.ts';
import { gridsOf } from './advance.ts';
import type { Cache, Chunking } from './cache.ts';
import { directLoss } from './direct-loss.ts';
import { type Gram, gramLoss } from './gram.ts';
import { type Learning, learnableLayers, roundingObjective } from './objective.ts';
import type { Unit } from './units.ts';

export interface UnitParams extends Chunking {
  readonly unit: Ref<Unit>;
  readonly layers: readonly string[];
  readonly learning: Learning;
  readonly source:
    | { readonly gram: Ref<Gram> }
    | {
        readonly inputs: Ref<Cache>;
        readonly targets: Ref<Cache>;
        readonly weights?: Ref<Cache>;
        readonly floatInputs: boolean;
      };
}

/** Learns one unit's roundings, from its Gram matrix or from the caches. */
export const learnUnit: Task<UnitParams, UnitResult, TrainerState> = {
  kind: 'reconstruction.learn',
  step: ({ layers, learning, source, chunks, chunkRows, ...params }, context, state) =>
    trainStep(context, state, async () => {
      const { store } = context;
      const workspace = new Workspace(context.newMemory());
      const unit = await store.load(params.unit);
      if ('gram' in source) {
        const loss = gramLoss(workspace, learnableLayers(unit, layers)[0], await store.load(source.gram));
        return roundingObjective(workspace, unit, layers, loss, learning);
      }
      const [inputs, targets] = await Promise.all([store.load(source.inputs), store.load(source.targets)]);
      const samples = {
        chunks,
        chunkRows,
        inputs,
        targets,
        weights: source.weights && (await store.load(source.weights)),
      };
      const loss = directLoss(
        workspace,
        store,
        unit,
        { layers, grids: gridsOf(unit, source.floatInputs) },
        samples,
        learning,
      );
      return roundingObjective(workspace, unit, layers, loss, learning);
    }),
};
