import type { Ranking } from '../decision/rule.ts';
import { ambiguousFusion, ambiguousWindow } from '../graph/ambiguity.ts';
import type { Graph } from '../graph/graph.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import type { StaticGraph } from '../graph/specialize.ts';
import { type Stage, stagesOf } from '../graph/stages.ts';
import { isTame } from '../graph/tame.ts';
import { keepOnly } from '../graph/wiring.ts';
import { hasTrait, operatorOf } from '../ops/table.ts';
import { ROUNDOFF } from './rounding.ts';

/** Why no proof can be given, as a sentence for the report. */
export interface Unprovable {
  readonly reason: string;
}

/** A computed constant that may be further off than this, in roundings, leaves nothing worth proving. */
const MOST_CONSTANT_ROUNDINGS = 4096;

/** The graph for one row, cut down to what the logits need. */
export function scoringGraph(model: Pick<Model, 'graph' | 'signature'>): StaticGraph {
  return keepOnly(staticGraphOf(model), [model.signature.logits]);
}

/** The roundings by which computed parameters can differ between runtimes, or why that has no useful bound. */
function constantRoundings(
  { graph: whole, signature }: Pick<Model, 'graph' | 'signature'>,
  graph: StaticGraph,
): number | Unprovable {
  const differs = (name: string): Unprovable => ({
    reason: `The constant "${name}" is computed in the file, in a way that runtimes round differently; fold the constants before exporting, or use LinearSVC in place of a linear SVC.`,
  });
  const running = new Set(graph.nodes.map((node) => node.name));
  const isReproducible = ({ op, outputs }: Graph['nodes'][number]): boolean =>
    graph.types.get(outputs[0])?.type !== 'float32' ||
    hasTrait(op, 'exact', 'correctly-rounded') ||
    Boolean(operatorOf(op).copiesFrom);
  const fromShapes = keepOnly(whole, [signature.logits]).nodes.filter((node) => !running.has(node.name));
  const loose = fromShapes.find((node) => !isReproducible(node));
  if (loose) return differs(loose.outputs[0]);

  // Layers hold copies of their constants, so a constant that no node reads any more may be a layer's. The bounds
  // allow for inexact weights and offsets, but not for inexact limits, thresholds or indices.
  const exact = [
    ...fromShapes,
    ...whole.nodes.filter(({ op }) => !hasTrait(op, 'arithmetic') && op !== 'BatchNormalization'),
  ];
  const needsExact = new Set(exact.flatMap((node) => node.inputs));
  let most = 0;
  for (const [name, roundings] of whole.computedConstants ?? []) {
    if (roundings > MOST_CONSTANT_ROUNDINGS || needsExact.has(name)) return differs(name);
    most = Math.max(most, roundings);
  }
  return Math.ceil(most);
}

/**
 * Raises each stage's roundings to what other runtimes can do. One that adds a value to a layer's output may
 * start the layer's sum from that value, and so round it once for every term.
 */
function withFusedSums(stages: readonly Stage[], ofConstants: number): Stage[] {
  const terms = new Map<string, number>();
  return stages.map((stage) => {
    if (stage.kind === 'same') terms.set(stage.output, terms.get(stage.input) ?? 0);
    if (stage.kind !== 'linear') return stage;
    const before = Math.max(0, ...stage.terms.map(({ input }) => terms.get(input) ?? 0));
    const adds = !stage.layer && (stage.terms.length > 1 || stage.offsetMagnitude.some(Boolean));
    terms.set(stage.output, stage.layer ? stage.layer.fanIn : before + Number(adds));
    // Each constant factor of a term costs at least one rounding, so the roundings bound the number of factors.
    const ofParameters = ofConstants * (stage.layer?.origin.roundings ?? stage.roundings);
    return { ...stage, roundings: stage.roundings + ofParameters + (adds ? before : 0) };
  });
}

/** The reference as stages, unless something in it rules out every proof. */
export function referenceStages(
  reference: Pick<Model, 'graph' | 'signature'>,
  ranking: Ranking,
): { graph: StaticGraph; stages: Stage[] } | Unprovable {
  const { head, rule } = reference.signature;
  if (reference.graph.roundoff > ROUNDOFF) {
    return { reason: 'The model computes in float16, whose own rounding is as large as a rung’s.' };
  }
  if (ranking === 'argmin' && head.endsWith('softmax') && !rule?.ranksLogits) {
    return {
      reason: 'The smallest outputs of a Softmax can round to the same value, so no order is certain.',
    };
  }
  if (reference.signature.lengths ?? reference.signature.tokens) {
    return { reason: 'The model reads tokens or rows of any length, which the bounds do not cover.' };
  }
  const graph = scoringGraph(reference);
  if (graph.inputs.some((port) => port.type !== 'float32')) {
    return { reason: 'The model takes integer inputs, which the bounds do not cover.' };
  }
  const ambiguity = ambiguousWindow(graph) ?? ambiguousFusion(graph);
  if (ambiguity) return { reason: ambiguity };
  const stages: Stage[] = [];
  for (const node of graph.nodes) {
    const own = stagesOf(graph, node);
    if (!own) return { reason: `No error bound is known for node "${node.name}" (${node.op}).` };
    stages.push(...own);
  }
  const ofConstants = constantRoundings(reference, graph);
  if (typeof ofConstants !== 'number') return ofConstants;
  const wild = stages.find(
    (stage) =>
      stage.kind === 'linear' && !isTame(stage.offsetMagnitude, ...stage.terms.map(({ map }) => map.weights)),
  );
  return wild
    ? { reason: `The parameters behind "${wild.output}" are so large that float32 may overflow.` }
    : { graph, stages: withFusedSums(stages, ofConstants) };
}
