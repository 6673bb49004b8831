import { affineOf } from '../graph/affine.ts';
import { shapeOf, typeOf } from '../graph/call.ts';
import { channelIndices } from '../graph/channel-links.ts';
import type { FoldedNormalization, Node } from '../graph/graph.ts';
import { type Layer, layerOf, layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { type Stage, stagesOf } from '../graph/stages.ts';
import { partsOf } from '../grids/scale.ts';
import type { Domain } from '../rung-job.ts';
import type { Ref } from '../store/store.ts';
import type { Task } from '../tasks/task.ts';
import { Random } from '../tensor/random.ts';
import { clamp } from '../tensor/scalar.ts';
import { sizeOf } from '../tensor/tensor.ts';
import { curvesOf } from './curves.ts';
import { candidateValues } from './placement.ts';
import { curvedSpread, linearSpreads, normalSpread, type Spread } from './spread.ts';
import type { Statistics, ValueStatistics } from './statistics.ts';

const SAMPLE_SIZE = 2 ** 13;

/** The typical input magnitudes that pass for standardized. Correlated inputs blur the estimate. */
const STANDARDIZED = { least: 0.4, most: 2.5 };

export function hasNormalization({ graph }: Model): boolean {
  return graph.nodes.some((node) => node.origin?.normalization || node.op === 'BatchNormalization');
}

/** The papers take inputs to be N(0, 1). That is believed only when a first layer's normalization agrees. */
function readsStandardized({ weight, channels, bias, origin: { normalization } }: Layer): boolean {
  if (!normalization) return false;
  const magnitudes = partsOf(weight.data, channels)
    .map((row, k) => {
      const norm = Math.sqrt(row.reduce((sum, value) => sum + value * value, 0));
      return Math.hypot(normalization.scale[k], normalization.shift[k] - bias[k]) / norm;
    })
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  const typical = magnitudes[Math.floor(magnitudes.length / 2)];
  return typical >= STANDARDIZED.least && typical <= STANDARDIZED.most;
}

function inputSpreads(graph: StaticGraph, domain?: Domain): Map<string, Spread[]> {
  const spreads = new Map<string, Spread[]>();
  let start = 0;
  for (const { name } of graph.inputs) {
    const size = sizeOf(shapeOf(graph, name));
    const boxed = ({ lower: lows, upper: highs }: Domain, i: number): Spread => {
      const [lower, upper] = [lows[start + i], highs[start + i]];
      const variance = (upper - lower) ** 2 / 12;
      return {
        mean: clamp(0, lower, upper),
        variance,
        lower,
        upper,
        draw: (random) => random.between(lower, upper),
      };
    };
    if (domain)
      spreads.set(
        name,
        Array.from({ length: size }, (_, i) => boxed(domain, i)),
      );
    else if (layersOf(graph).some((layer) => layer.input === name && readsStandardized(layer))) {
      spreads.set(name, Array<Spread>(size).fill(normalSpread(0, 1)));
    }
    start += size;
  }
  return spreads;
}

/** The spread of each element of a node's output, if the node ends in a BatchNormalization. */
function normalizedSpreads(graph: StaticGraph, node: Node): Spread[] | undefined {
  const shape = shapeOf(graph, node.outputs[0]);
  const spread = ({ shift, scale }: FoldedNormalization, kind: Layer['kind']): Spread[] => {
    const channels = Array.from(shift, (mean, channel) => normalSpread(mean, scale[channel]));
    return Array.from(channelIndices({ kind }, shape), (channel) => channels[channel]);
  };
  if (node.origin)
    return node.origin.normalization && spread(node.origin.normalization, layerOf(graph, node).kind);
  const normalization = affineOf(node, graph, shape.length)?.normalization;
  return normalization && spread(normalization, 'conv');
}

function stageSpreads(stage: Stage, spreads: ReadonlyMap<string, Spread[]>): Spread[] | undefined {
  if (stage.kind === 'linear') {
    const inputs = stage.terms.map(({ input }) => spreads.get(input));
    return inputs.every((input) => input !== undefined) ? linearSpreads(stage, inputs) : undefined;
  }
  const input = spreads.get(stage.input);
  if (!input || stage.kind !== 'maximum') return input;
  // A maximum stays in its channel's range.
  const { inputs, inputStart, inputBase } = stage.map;
  return Array.from(inputBase, (base, row) => input[base + inputs[inputStart[row]]]);
}

/** Values behind a layer with no normalization are absent: its inputs' correlations are unknown. */
function spreadsOf(graph: StaticGraph, domain?: Domain): Map<string, Spread[]> {
  const spreads = inputSpreads(graph, domain);
  const curves = curvesOf(graph);
  for (const node of graph.nodes) {
    const [output] = node.outputs;
    if (!output || typeOf(graph, output).type !== 'float32') continue;
    const [normalized, curve] = [normalizedSpreads(graph, node), curves.get(output)];
    const source = curve && spreads.get(curve.source);
    if (normalized) spreads.set(output, normalized);
    else if (source) {
      const curved = new Map([...new Set(source)].map((spread) => [spread, curvedSpread(spread, curve)]));
      spreads.set(
        output,
        source.map((spread) => curved.get(spread) ?? spread),
      );
    } else if (!curve && !node.origin && node.inputs.some((input) => spreads.has(input))) {
      for (const stage of stagesOf(graph, node) ?? []) {
        const result = stageSpreads(stage, spreads);
        if (result) spreads.set(stage.output, result);
      }
    }
  }
  return spreads;
}

function summarize(spreads: readonly Spread[], random: Random): ValueStatistics | undefined {
  const [lows, highs, mean, deviation] = [0, 1, 2, 3].map(() => new Float32Array(spreads.length));
  let [min, max] = [Infinity, -Infinity];
  for (let i = 0; i < spreads.length; i++) {
    const spread = spreads[i];
    lows[i] = spread.lower;
    highs[i] = spread.upper;
    mean[i] = spread.mean;
    deviation[i] = Math.sqrt(spread.variance);
    min = Math.min(min, lows[i]);
    max = Math.max(max, highs[i]);
  }
  if (!Number.isFinite(max - min)) return undefined;
  const sample = new Float32Array(SAMPLE_SIZE).map(() =>
    clamp(spreads[random.below(spreads.length)].draw(random), min, max),
  );
  return { span: 1, count: spreads.length, min, max, sample, lows, highs, mean, deviation };
}

interface Params {
  readonly model: Ref<Model>;
  /** By default, every value that can get a quantizer. */
  readonly values?: readonly string[];
  readonly domain?: Ref<Domain>;
  /** From rows drawn in the domain: it gives ranges, but not means, where normalization tells nothing. */
  readonly fallback?: Ref<Statistics>;
}

/** What calibration would show, worked out from the BatchNormalization parameters instead. */
export const inferStatistics: Task<Params, Statistics> = {
  kind: 'infer-statistics',
  async step(params, { store }) {
    const model = await store.load(params.model);
    const spreads = spreadsOf(staticGraphOf(model), params.domain && (await store.load(params.domain)));
    const fallback = params.fallback && (await store.load(params.fallback));
    const statistics = new Map<string, ValueStatistics>();
    for (const value of params.values ?? candidateValues(model)) {
      const [known, drawn] = [spreads.get(value), fallback?.get(value)];
      const seen =
        (known && summarize(known, new Random(0))) ?? (drawn && { ...drawn, mean: drawn.mean.fill(0) });
      if (seen) statistics.set(value, seen);
    }
    return { result: statistics };
  },
};
