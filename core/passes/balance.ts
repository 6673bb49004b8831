import { dividedStatistics, type Statistics } from '../calibration/statistics.ts';
import {
  type ChannelLink,
  channelLinksOf,
  channelsBehind,
  rescaleChannels,
  rescaleGraph,
} from '../graph/channel-links.ts';
import { layersOf, tiedLayers } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import type { RungJob } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import type { Plan } from '../tasks/plan.ts';
import { SCALAR_WORK, type Task } from '../tasks/task.ts';

/** 1 would give every channel the whole grid, at the cost of uneven columns in the next layer's weights. */
const STRENGTH = 0.75;
/** A channel that calibration hardly woke may be larger elsewhere, so none is stretched further than this. */
const MOST_STRETCH = 8;

interface Calibrated {
  readonly model: Ref<Model>;
  readonly statistics: Ref<Statistics>;
}

interface Params extends Calibrated {
  /** Also stretches the channels between a ReLU6 and a depthwise layer that never came near the cap. */
  readonly pastCaps?: boolean;
}

interface Balance {
  readonly link: ChannelLink;
  readonly scales: Float32Array;
  /** The statistics of the link's values once it is rescaled. */
  readonly statistics: Statistics;
}

function balanceOf(link: ChannelLink, statistics: Statistics): Balance | undefined {
  const observed = [];
  const [produced] = link.values.values();
  const extents = new Float32Array(produced.count);
  for (const [value, map] of link.values) {
    const seen = statistics.get(value);
    if (!seen) continue;
    const behind = channelsBehind(seen, map);
    if (!behind) return undefined;
    observed.push({ value, seen, behind });
    for (const [group, channel] of behind.entries()) {
      if (channel >= 0) extents[channel] = Math.max(extents[channel], -seen.lows[group], seen.highs[group]);
    }
  }
  const widest = extents.reduce((most, extent) => Math.max(most, extent));
  if (widest === 0) return undefined;
  const scales = extents.map((extent) => Math.max((extent / widest) ** STRENGTH, 1 / MOST_STRETCH));
  const divided = observed.map(
    ({ value, seen, behind }) =>
      [
        value,
        dividedStatistics(
          seen,
          Float32Array.from(behind, (channel) => scales[channel] ?? 1),
        ),
      ] as const,
  );
  return { link, scales, statistics: new Map(divided) };
}

/** Tied layers are left alone: scaled apart, their weights would each take room in the export. */
function balancesOf(
  model: Model,
  statistics: Statistics,
  pastCaps?: boolean,
): (Balance & { isExact: boolean })[] {
  const tied = tiedLayers(model.graph);
  const exact = channelLinksOf(model);
  // A depthwise layer takes the factors into its own scales, so its weights lose nothing.
  const depthwise = new Set(
    layersOf(model.graph).flatMap(({ name, groups, channels }) =>
      groups > 1 && groups === channels ? name : [],
    ),
  );
  const capped = (pastCaps ? channelLinksOf(model, true) : []).filter(
    ({ producer, consumers }) =>
      exact.every((link) => link.producer !== producer) &&
      consumers.every(({ layer }) => depthwise.has(layer)),
  );
  return [...exact, ...capped]
    .filter(
      ({ producer, consumers }) => !tied.has(producer) && !consumers.some(({ layer }) => tied.has(layer)),
    )
    .flatMap((link) => balanceOf(link, statistics) ?? [])
    .map((balance) => ({ ...balance, isExact: exact.includes(balance.link) }));
}

/**
 * Gives each hidden channel a scale of its own by moving it into the weights on either side. The
 * grids stay per tensor, so the export needs nothing that other runtimes lack.
 */
export const balanceChannels: Task<Params, Model> = {
  kind: 'balance-channels',
  async step(params, { store }) {
    let model = await store.load(params.model);
    for (const { link, scales, isExact } of balancesOf(
      model,
      await store.load(params.statistics),
      params.pastCaps,
    )) {
      // Only what leaves the function as it was may be recorded for a certificate to rely on.
      model = isExact
        ? rescaleChannels(model, link, scales, { inPlace: true })
        : { ...model, graph: rescaleGraph(model.graph, link, scales, { inPlace: true }) };
    }
    return { result: model };
  },
};

/** What the balanced model would show on the same rows, without running them again. */
export const balanceStatistics: Task<Params, Statistics> = {
  kind: 'balance-statistics',
  async step(params, { store }) {
    const statistics = await store.load(params.statistics);
    const balances = balancesOf(await store.load(params.model), statistics, params.pastCaps);
    return { result: new Map([...statistics, ...balances.flatMap((balance) => [...balance.statistics])]) };
  },
};

export function planBalance(plan: Plan, source: Params, { layers }: RungJob): Calibrated {
  const work = 7 * SCALAR_WORK * layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
  const label = 'Balance channels';
  return {
    model: plan.add(balanceChannels, source, { label, work: 4 * work }),
    statistics: plan.add(balanceStatistics, source, { label, work }),
  };
}
