import type { Rule } from '../../decision/rule.ts';
import { SurequantError } from '../../errors.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { typeOf } from '../call.ts';
import type { StaticGraph } from '../specialize.ts';
import { keepOnly } from '../wiring.ts';
import { type Decisive, decisiveNodeOf, type Label, matchLabel, readLabel } from './label.ts';
import { kindByRange } from './ranges.ts';
import { type HeadedScores, ScoreReader } from './scores.ts';

/** What a graph says of its own decision. */
export interface Reading extends HeadedScores {
  readonly rule: Rule;
  /** The value that holds the file's own label, when the rule was read from it. */
  readonly label?: string;
  /** The numbers that this label gives the classes, if they are not their indices. */
  readonly names?: readonly string[];
  /** What the graph leaves open, as a sentence that asks, by the recipe's field that would settle it. */
  readonly questions: {
    readonly output?: string;
    readonly decision?: string;
    /** It matters only to a rule that compares a score with a constant. */
    readonly outputKind?: string;
  };
}

const PLAIN: Rule = { kind: 'best', ranking: 'argmax', source: 'scores' };

const listed = (names: readonly string[]): string => names.map((name) => `"${name}"`).join(', ');

/** One of the graph's outputs. Scores that are not `found` lie along an axis that we do not read. */
type Output = { readonly name: string } & (
  | { readonly decisive: Decisive; readonly found?: Label }
  | { readonly decisive?: undefined; readonly found?: HeadedScores }
);

function outputsOf(reader: ScoreReader): Output[] {
  const { graph } = reader;
  return graph.outputs.flatMap(({ name }): Output[] => {
    const { type, shape } = typeOf(graph, name);
    if (graph.constants.has(name) || sizeOf(shape) === 0) return [];
    const decisive = decisiveNodeOf(reader, name);
    if (decisive) return [{ name, decisive, found: readLabel(reader, decisive) }];
    return type === 'float32' ? [{ name, found: reader.scoresBehind(name) }] : [];
  });
}

/** Every value that is computed on the way to `value`, and `value` itself. */
function ancestryOf(graph: StaticGraph, value: string): Set<string> {
  const { nodes } = keepOnly(graph, [value]);
  return new Set([value, ...graph.inputs.map(({ name }) => name), ...nodes.flatMap((node) => node.outputs)]);
}

/**
 * Among several float outputs, the scores are those that all the others are only steps towards, if they
 * also come first or have a head. An output that follows the scores could as well be a reconstruction.
 */
function plainChoice(reader: ScoreReader, floats: readonly Output[]): Output | undefined {
  return floats.find(({ found }, index) => {
    if (!found || (index > 0 && found.head === 'none')) return false;
    const ancestry = ancestryOf(reader.graph, found.logits);
    const isStep = ({ name }: Output): boolean => ancestry.has(reader.original(name));
    const others = floats.filter((other) => other.found?.logits !== found.logits);
    // Without a layer between them, the later of two outputs may be a mere summary, such as a confidence.
    const passesLayer = ({ name }: Output): boolean => {
      const before = ancestryOf(reader.graph, name);
      return reader.graph.nodes.some(
        ({ origin, outputs: [made] }) => origin && ancestry.has(made) && !before.has(made),
      );
    };
    return others.every((other) => isStep(other) && passesLayer(other));
  });
}

/** The scores that an unreadable label is decided on, so that the model can still be described. */
function scoresUnder(reader: ScoreReader, label: string): HeadedScores | undefined {
  const { graph } = reader;
  const last = keepOnly(graph, [label])
    .nodes.flatMap((node) => (decisiveNodeOf(reader, node.outputs[0]) ? node.inputs : []))
    .find((input) => input && !graph.constants.has(input) && typeOf(graph, input).type === 'float32');
  return last === undefined ? undefined : reader.scoresBehind(last);
}

function chosenOutput(reader: ScoreReader, outputs: readonly Output[]): { chosen?: Output; isSure: boolean } {
  const labels = outputs.filter(({ decisive }) => decisive);
  const floats = outputs.filter(({ decisive }) => !decisive);
  const read = labels.find(({ found }) => found);
  if (read)
    return { chosen: read, isSure: labels.every(({ decisive }) => decisive?.node === read.decisive?.node) };
  const chosen = plainChoice(reader, floats);
  return { chosen: chosen ?? floats[0] ?? labels[0], isSure: chosen !== undefined || floats.length < 2 };
}

/** Finds the scores, their head and the rule. `output` names the one output to go by. */
export function readDecision(graph: StaticGraph, output?: string): Reading {
  const names = graph.outputs.map((port) => port.name);
  if (output !== undefined && !names.includes(output)) {
    throw new SurequantError(
      'invalid_recipe',
      `The model has no output "${output}"; set "output" to one of ${listed(names)}.`,
    );
  }
  const reader = new ScoreReader(graph);
  const outputs = outputsOf(reader);
  const { chosen, isSure } =
    output === undefined
      ? chosenOutput(reader, outputs)
      : { chosen: outputs.find(({ name }) => name === output), isSure: true };
  const scores = chosen && (chosen.found ?? (chosen.decisive && scoresUnder(reader, chosen.name)));
  if (!chosen || (chosen.decisive && !scores)) {
    throw new SurequantError(
      'invalid_model',
      'No output holds float scores that depend on the input; export the model with its logits or probabilities.',
    );
  }
  const found = scores ?? {
    logits: reader.original(chosen.name),
    scores: reader.widthOf(chosen.name),
    head: 'none',
  };

  const follows = ({ name }: Output): boolean => ancestryOf(graph, name).has(found.logits);
  const labels = chosen.decisive ? [chosen] : outputs.filter((other) => other.decisive && follows(other));
  const label = labels
    .map(({ found: read }) => read as Label | undefined)
    .find((read) => read?.logits === found.logits);
  const unread = label ? undefined : labels[0];
  const isRanking = unread?.decisive?.node.op.startsWith('Arg');
  const crosswise =
    !scores || (unread?.decisive && isRanking && !matchLabel(reader, unread.decisive) && !chosen.found);
  const floats = outputs.filter((other) => !other.decisive && follows(other));
  const headed = [found, ...floats.map((other) => other.found)].find(
    (other) => other?.logits === found.logits && other.scores === found.scores && other.head !== 'none',
  );
  const kind = headed ? undefined : kindByRange(graph, found.logits);
  const head =
    (label?.head === 'none' ? undefined : label?.head) ??
    headed?.head ??
    (kind === 'probabilities' ? kind : 'none');
  const isTransformed = floats.some((other) => other.found?.logits !== found.logits);

  const choices = listed(outputs.map(({ name }) => name));
  const questions = {
    output: crosswise
      ? `Output "${chosen.name}" does not take its classes along the scores' last axis; export the model with the classes last, or set "output" to another.`
      : isSure
        ? undefined
        : `Several outputs could hold the model's decision; set "output" to one of ${choices}.`,
    decision:
      unread &&
      `The rule behind output "${unread.name}" (${unread.decisive?.node.op}) is not one that can be read for certain; set "decision" to the rule to answer by.`,
    outputKind:
      head === 'none' && (kind === undefined || isTransformed)
        ? `The model does not show whether "${found.logits}" holds logits or probabilities; set "outputKind" to one of the two, or "output" to the probabilities.`
        : undefined,
  };
  const rule = label ? ruleUnder(label, head) : PLAIN;
  const { value, names: labelNames } = label ?? {};
  return {
    logits: found.logits,
    scores: found.scores,
    head,
    rule,
    label: value,
    names: labelNames,
    questions,
  };
}

/** A label that is decided before the head does not depend on how the head rounds. */
function ruleUnder({ rule, head: own, scores }: Label, head: HeadedScores['head']): Rule {
  if (own === head) return rule;
  if (head !== 'probabilities') return { ...rule, ranksLogits: true };
  // A lone probability is cut at ½ by the plain rule, and this label cuts it at zero.
  const cutsAtZero = scores === 1 && rule.kind === 'best';
  return cutsAtZero
    ? { ...rule, kind: 'threshold', class: 1, threshold: 0, link: 'identity', comparison: '>' }
    : rule;
}
