import type { Statistics } from '../calibration/statistics.ts';
import { channelLinksOf, rescaleChannels } from '../graph/channel-links.ts';
import { layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import type { Ref } from '../store/store.ts';
import type { Task } from '../tasks/task.ts';

/** 1 would give every channel the whole grid, at the cost of uneven columns in the next layer's weights. */
const STRENGTH = 0.75;
/** A channel that calibration hardly woke may be larger elsewhere, so none is stretched further than this. */
const MOST_STRETCH = 8;

/**
 * Gives each hidden channel a scale of its own by moving it into the weights on either side. The
 * grids stay per tensor, so the export needs nothing that other runtimes lack.
 */
export const balanceChannels: Task<{ model: Ref<Model>; statistics: Ref<Statistics> }, Model> = {
  kind: 'balance-channels',
  async step(params, { store }) {
    let model = await store.load(params.model);
    const statistics = await store.load(params.statistics);
    const layers = new Map(layersOf(model.graph).map((layer) => [layer.name, layer]));
    for (const link of channelLinksOf(model)) {
      const extents = new Float32Array(layers.get(link.producer)?.channels ?? 0);
      for (const [value, channels] of link.values) {
        const seen = statistics.get(value);
        for (let i = 0; seen && i < channels.length; i++) {
          if (channels[i] >= 0)
            extents[channels[i]] = Math.max(extents[channels[i]], -seen.lows[i], seen.highs[i]);
        }
      }
      const widest = extents.reduce((most, extent) => Math.max(most, extent));
      if (widest === 0) continue;
      const scales = extents.map((extent) => Math.max((extent / widest) ** STRENGTH, 1 / MOST_STRETCH));
      model = rescaleChannels(model, link, scales);
    }
    return { result: model };
  },
};
