import { chooseActivationGrids } from '../calibration/activation-grids.ts';
import { inferStatistics } from '../calibration/inferred-statistics.ts';
import { collectStatistics } from '../calibration/statistics.ts';
import type { AnyTask } from '../tasks/task.ts';
import { balanceChannels, balanceStatistics } from './balance.ts';
import { matchMoments } from './match-moments.ts';
import { mergeResults } from './merge.ts';
import { splitLayers } from './per-layer.ts';
import { roundLayer } from './rounding.ts';

/** Open to every method, so that none needs to list them. */
export const SHARED_TASKS: readonly AnyTask[] = [
  collectStatistics,
  balanceChannels,
  balanceStatistics,
  splitLayers,
  mergeResults,
  chooseActivationGrids,
  inferStatistics,
  matchMoments,
  roundLayer,
];
