import { z } from 'zod';
import { requireUnquantized } from '../../calibration/source.ts';
import { pointwiseOf } from '../../graph/call.ts';
import { rescaleChannels } from '../../graph/channel-links.ts';
import type { Node } from '../../graph/graph.ts';
import { layersOf } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import type { StaticGraph } from '../../graph/specialize.ts';
import { Wiring } from '../../graph/wiring.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { clamp } from '../../tensor/scalar.ts';
import type { Method } from '../method.ts';
import { BREAKPOINT_RULES, type BreakpointRule, hasBreakpoints, moveBreakpoints } from './breakpoints.ts';
import { equalizer } from './equalizer.ts';
import { linksThrough } from './links.ts';

const TOLERANCE = 1e-4;
const MOST_SWEEPS = 300;
/** Keeps scaled weights and recorded scales far inside float32. */
const MOST_SCALE = 2 ** 20;

interface Params {
  readonly model: Ref<Model>;
  readonly layers: readonly string[];
  readonly breakpoints: BreakpointRule;
}

interface State {
  readonly sweeps: number;
  readonly scales: Float64Array[];
}

/** Why a layer's channels cannot be rescaled. */
function obstacle(graph: StaticGraph, wiring: Wiring, value: string): string {
  const reader = wiring.soleReader(value);
  if (wiring.isExposed(value)) return 'it gives an output of the model';
  if (!reader) return 'its output branches';
  if (reader.origin) return 'it feeds a layer that stays float, or one that reads its channels mixed';
  if (hasBreakpoints(graph, reader))
    return `"breakpoints" is "keep", and ${reader.op} has one away from zero`;
  const rule = pointwiseOf(graph, reader);
  if (rule?.homogeneous) return obstacle(graph, wiring, reader.outputs[0]);
  return `a scale per channel does not pass through ${reader.op}${rule ? '' : ' or what follows it'}`;
}

const equalizeLayers: Task<Params, Model, State> = {
  kind: 'equalize',
  async step({ model: source, layers: names, breakpoints }, { store, budget }, state) {
    let model = await store.load(source);
    requireUnquantized(model, 'equalize');
    const graph = staticGraphOf(model);
    const passes = (node: Node): boolean =>
      (node.op === 'PRelu' && graph.constants.has(node.inputs[1])) ||
      (breakpoints !== 'keep' && graph.types.has(node.outputs[0]) && hasBreakpoints(graph, node));
    const links = linksThrough(model, names, passes);
    const layers = layersOf(graph);
    const channels = new Map(layers.map((layer) => [layer.name, layer.channels]));
    const scales =
      state?.scales ?? links.map(({ producer }) => new Float64Array(channels.get(producer) ?? 0).fill(1));

    const { kernelCount, sweep } = equalizer(layers, links, scales);
    let sweeps = (state?.sweeps ?? 0) + 1;
    for (let work = 0; sweep() > TOLERANCE && sweeps < MOST_SWEEPS; sweeps++) {
      work += 4 * SCALAR_WORK * kernelCount;
      if (work > budget)
        return { checkpoint: { sweeps, scales }, progress: { fraction: sweeps / MOST_SWEEPS } };
    }

    for (const [index, link] of links.entries()) {
      const factors = Float32Array.from(scales[index], (scale) => clamp(scale, 1 / MOST_SCALE, MOST_SCALE));
      model = rescaleChannels(model, link, factors);
      model = { ...model, graph: moveBreakpoints(model.graph, graph, link, factors, breakpoints) };
    }
    const wiring = new Wiring(graph, [model.signature.logits]);
    const equalized = links.map((link) => link.producer);
    const skipped = layers
      .filter(({ name }) => names.includes(name) && !equalized.includes(name))
      .map(({ name, output }) => ({ layer: name, reason: obstacle(graph, wiring, output) }));
    const rewritten = links.flatMap(({ path }) =>
      path.filter((node) => hasBreakpoints(graph, node)).map((node) => node.name),
    );
    return { result: withFindings(model, 'equalization', { sweeps, equalized, skipped, rewritten }) };
  },
};

const options = z.strictObject({ breakpoints: z.enum(BREAKPOINT_RULES).default('rescale') });

export const equalize: Method<z.infer<typeof options>> = {
  summary:
    'Evens out the weight ranges of neighbouring layers, channel by channel, without changing the function.',
  options,
  tasks: [equalizeLayers],
  plan(plan, model, job, { breakpoints }) {
    const work =
      100 * SCALAR_WORK * job.layers.reduce((sum, { channels, fanIn }) => sum + channels * fanIn, 0);
    const layers = job.layers.map(({ name }) => name);
    return plan.add(equalizeLayers, { model, layers, breakpoints }, { label: 'Equalize layers', work });
  },
};
