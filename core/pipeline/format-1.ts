import type { Ranking } from '../decision/rule.ts';
import { ambiguousFusion, ambiguousWindow } from '../graph/ambiguity.ts';
import { pointwiseOf } from '../graph/call.ts';
import type { Graph, Node } from '../graph/graph.ts';
import type { Model, Signature } from '../graph/model.ts';
import { readDecision } from '../graph/reading/decision.ts';
import { ScoreReader } from '../graph/reading/scores.ts';
import { type StaticGraph, specialize } from '../graph/specialize.ts';
import { keepOnly } from '../graph/wiring.ts';
import type { Policy, Version } from './version.ts';

/*
 * Versions in format 1 were made by release 0.1.0, which guessed the decision and left some of what float
 * runtimes do out of its bounds. They are never rewritten, so they are reviewed whenever they are opened.
 */

const POLICIES: Readonly<Record<string, Policy>> = { none: 'unchecked', global: 'skipping' };

/** What that release added to a layer's roundings for itself, a BatchNormalization, and any other folded node. */
const [OF_LAYER, OF_NORMALIZATION, OF_ARITHMETIC] = [6, 12, 4];
/** Its allowance for activations has room for Selu's factor, and not for much more. */
const LARGEST_AMPLITUDE = 2;

/** Format 1 left these two to be read from the recipe. */
export function settingsOf({ policy, recipe, signature }: Version): { policy: Policy; ranking: Ranking } {
  return {
    policy: policy ?? POLICIES[recipe.certificate] ?? 'in-order',
    ranking: signature.rule?.ranking ?? (recipe.decision === 'argmin' ? 'argmin' : 'argmax'),
  };
}

export interface Review {
  /** How the float model decides, where that release misread it. */
  readonly signature?: Signature;
  /** Why the version's certificates are not used. */
  readonly withdrawn?: string;
}

/** What the uploaded file shows, read again by today's importer. */
export type UploadFinding = 'sound' | 'absent' | { readonly fault: string };
export type UploadReviewer = (version: Version, reference: Model) => Promise<UploadFinding>;

function reviewDecision(version: Version, graph: StaticGraph): { signature?: Signature; fault?: string } {
  const { signature: stored, recipe, sources } = version;
  const { logits, scores, head, rule: own, questions } = readDecision(graph, recipe.output);
  const asked = (sources.recipe as { decision?: Ranking } | undefined)?.decision;
  const rule = asked ? ({ kind: 'best', ranking: asked, source: 'recipe' } as const) : own;
  const question =
    questions.output ??
    (asked ? undefined : questions.decision) ??
    (scores === 1 && rule.source !== 'label' ? questions.outputKind : undefined);
  if (question) return { fault: question };

  const reader = new ScoreReader(graph);
  const isSame = reader.original(stored.logits) === logits && !(scores === 1 && head === 'probabilities');
  const isRanked = rule.kind === 'best' && rule.ranking === settingsOf(version).ranking;
  if (isRanked && isSame) return { signature: { ...stored, rule } };
  const followsHead = stored.scores > 1 && reader.scoresBehind(stored.logits)?.logits === logits;
  if (isRanked && followsHead && !rule.ranksLogits) return {};
  return {
    signature: { ...stored, logits, scores, head, rule },
    fault: 'They are about another decision than the one in the model’s file, which these answers follow.',
  };
}

/** What float runtimes can do to this graph that the stored bounds leave out. */
function runtimeFault(graph: StaticGraph): string | undefined {
  const layerOutputs = new Set<string>();
  const faultOf = (node: Node): string | undefined => {
    const { name, op, origin } = node;
    const followsLayer = node.inputs.some((input) => layerOutputs.has(input));
    if (origin || (followsLayer && !pointwiseOf(graph, node) && !op.endsWith('Pool')))
      layerOutputs.add(node.outputs[0]);
    if (followsLayer && (op === 'Add' || op === 'Sub'))
      return `They do not allow for a runtime that fuses node "${name}" (${op}) into the layer before it.`;
    return (pointwiseOf(graph, node)?.amplitude ?? 1) > LARGEST_AMPLITUDE
      ? `They do not allow for the rounding of node "${name}" (${op}), whose alpha is large.`
      : undefined;
  };
  return ambiguousWindow(graph) ?? ambiguousFusion(graph) ?? graph.nodes.map(faultOf).find(Boolean);
}

/** Without the uploaded file, the signs in the stored model that importing it may have changed its function. */
function importDoubt({ nodes, inputs }: Graph): string | undefined {
  if (inputs.some(({ type }) => type === 'float64'))
    return 'The model computes in float64, and nothing shows that its constants survived rounding to float32.';
  const chain = nodes.find(
    ({ origin }) =>
      origin && origin.roundings - OF_LAYER - (origin.normalization ? OF_NORMALIZATION : 0) > OF_ARITHMETIC,
  );
  return (
    chain &&
    `Several nodes were folded into layer "${chain.name}", and nothing shows that the file does not overflow between them.`
  );
}

/** Looks at a version's float model with what is known now, and at its file if the host can. */
export async function reviewFormat1(
  version: Version,
  reference: Model,
  reviewUpload?: UploadReviewer,
): Promise<Review> {
  const graph = specialize(reference.graph, reference.signature.inputs);
  const { signature, fault } = reviewDecision(version, graph);
  if (![...version.rungs, ...(version.members ?? [])].some((rung) => rung.certificate)) return { signature };
  const proofFault = async (): Promise<string | undefined> => {
    const found = runtimeFault(keepOnly(graph, [reference.signature.logits]));
    if (found) return found;
    const upload = (await reviewUpload?.(version, reference)) ?? 'absent';
    if (upload === 'absent') return importDoubt(reference.graph);
    return upload === 'sound' ? undefined : upload.fault;
  };
  const reason = fault ?? (version.recipe.certificate === 'statistical' ? undefined : await proofFault());
  return {
    signature,
    withdrawn:
      reason &&
      `The certificates that release 0.1.0 made for this version are no longer used. ${reason} Quantize the model again to get new ones.`,
  };
}
