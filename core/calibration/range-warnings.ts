import { shapeOf } from '../graph/call.ts';
import { channelGrouping, groupOf } from '../graph/grouping.ts';
import { inputChannelFinder, type Layer, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import { Wiring } from '../graph/wiring.ts';
import { hasTrait } from '../ops/table.ts';
import type { Statistics } from './statistics.ts';

/** A channel that spans fewer steps than this keeps almost nothing. */
const FEWEST_STEPS = 2;
/** Lost channels matter when they carry this share of what moves the layer's output. */
const NOTICEABLE_SHARE = 1e-8;

/** Warns of each layer whose input grid is so wide that some channels round away, as after a lopsided Concat. */
export function drownedChannels(model: Model, statistics: Statistics): string[] {
  const graph = staticGraphOf(model);
  const wiring = new Wiring(graph);
  const stepOf = (value: string): number | undefined => {
    const grid = model.activations.get(value);
    const producer = wiring.producer(value);
    if (grid) return grid.kind === 'integer' && grid.bits >= 8 ? grid.scale : undefined;
    return producer && hasTrait(producer.op, 'shape-only') ? stepOf(producer.inputs[0]) : undefined;
  };

  return layersOf(graph).flatMap((layer) => {
    const [seen, step] = [statistics.get(layer.input), stepOf(layer.input)];
    if (!seen || !step) return [];
    const channels = channelGrouping(layer, shapeOf(graph, layer.input));
    const spans = new Float64Array(channels.count);
    const variances = new Float64Array(channels.count);
    const isByChannel = seen.count === channels.count;
    for (let group = 0; group < seen.count; group++) {
      const channel = isByChannel ? group : groupOf(channels, group);
      spans[channel] = Math.max(spans[channel], seen.highs[group] - seen.lows[group]);
      variances[channel] += (seen.deviation[group] ** 2 * channels.count) / seen.count;
    }
    // A channel that is almost always zero is no loss, so it must also vary about as much as it spans.
    const varies = (channel: number): boolean => variances[channel] > spans[channel] ** 2 / 100;
    const lost = [...spans.keys()].filter(
      (channel) => spans[channel] < FEWEST_STEPS * step && varies(channel),
    );
    if (lost.length === 0) return [];
    const influence = weightEnergies(layer, spans.length).map(
      (energy, channel) => energy * variances[channel],
    );
    const total = influence.reduce((sum, value) => sum + value);
    if (!(lost.reduce((sum, channel) => sum + influence[channel], 0) > NOTICEABLE_SHARE * total)) return [];
    return [
      `${lost.length} of the ${spans.length} channels of "${layer.input}" span under ${FEWEST_STEPS} steps of its grid, because others are far larger, so layer "${layer.name}" loses them; give that layer 16 activation bits or exclude it.`,
    ];
  });
}

function weightEnergies(layer: Layer, inputs: number): Float64Array {
  const inputOf = inputChannelFinder(layer);
  const energies = new Float64Array(inputs);
  const { data } = layer.weight;
  for (let i = 0; i < data.length; i++)
    energies[inputOf(Math.floor(i / layer.fanIn), i % layer.fanIn)] += data[i] ** 2;
  return energies;
}
