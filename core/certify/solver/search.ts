import type { Basis } from '../../../wasm/highs.ts';
import { STEP_WORK } from '../../tasks/task.ts';
import type { MixedIntegerProgram, Terms } from './program.ts';
import { type Branch, iterationWork, ROOT, Solver } from './solver.ts';

/** Linear objectives to maximize, one after another, over one program. */
export interface Objectives {
  readonly program: MixedIntegerProgram;
  readonly objectives: readonly Terms[];
  /** An objective needs no more work once its bound is this low. */
  readonly target?: number;
}

/** How far branch and bound has come on some `Objectives`. Its bounds hold even if it stops here. */
export interface SearchState {
  /** By objective: the best bound so far, and the bound of its LP alone. Infinite until it is reached. */
  readonly bounds: Float64Array;
  readonly relaxed: Float64Array;
  /** The objective at hand, its open branches, and the work spent before it and in all. */
  readonly current: number;
  readonly open: readonly Branch[];
  readonly began: number;
  readonly spent: number;
  readonly basis?: Basis;
  readonly done: boolean;
}

/** The largest program that HiGHS is given, measured to stay within its share of memory. */
const MOST_ENTRIES = 160_000;
const MOST_ROWS = 12_000;
/** More open branches than this make checkpoints costly and gain little. */
const MOST_BRANCHES = 20_000;

/** Whether a program of this size fits in memory, and `allowance` is likely to solve its LP. */
export function isWithinReach(rows: number, entries: number, allowance: number): boolean {
  return (
    rows <= MOST_ROWS && entries <= MOST_ENTRIES && (rows / 2) * iterationWork(rows, entries) <= allowance
  );
}

/**
 * Does one round of work, sharing what is left of `allowance` among the objectives that are left. Rounds
 * have a fixed size and start from a stored basis, so the result does not depend on who runs them.
 */
export function advanceSearch(
  { program, objectives, target = -Infinity }: Objectives,
  allowance: number,
  before: SearchState | undefined,
): Promise<SearchState> {
  const bounds = before?.bounds.slice() ?? new Float64Array(objectives.length).fill(Infinity);
  const relaxed = before?.relaxed.slice() ?? bounds.slice();
  const earlier = before?.spent ?? 0;
  let { current = 0, began = 0 } = before ?? {};
  let open = [...(before?.open ?? [ROOT])];

  return Solver.with(program, before?.basis, (solver) => {
    const spent = (): number => earlier + solver.work;
    const isOver = (): boolean => current >= objectives.length || spent() >= allowance;
    let aimedAt = -1;
    while (!isOver() && solver.work < STEP_WORK) {
      if (aimedAt !== current) solver.aimAt(objectives[current]);
      aimedAt = current;
      const atRoot = open[0].limits.length === 0 && open[0].unfinished;
      solver.advance(open, Math.min(STEP_WORK, allowance - spent()));
      const top = open.at(-1);
      bounds[current] = top?.bound ?? -Infinity;
      if (atRoot) relaxed[current] = bounds[current];

      // An LP at the root may overrun its share: stopped early, it would be worth nothing.
      const share = (allowance - began) / (objectives.length - current);
      const hasRoom = spent() - began < share && open.length < MOST_BRANCHES;
      const goesOn = top?.unfinished ? atRoot || hasRoom : top?.split && hasRoom;
      if (goesOn && bounds[current] > target) continue;
      current++;
      began = spent();
      open = [ROOT];
    }
    return { bounds, relaxed, current, open, began, spent: spent(), basis: solver.basis, done: isOver() };
  });
}
