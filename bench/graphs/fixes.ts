import { readFileSync } from 'node:fs';
import { registerHooks } from 'node:module';

type Edit = readonly [file: string, text: string, replacement: string];

const NO_LABEL_CHECK: Edit = ['core/pipeline/decision/check-label.ts', 'if (!agrees &&', 'if (false &&'];

/** Each fix that once stopped wrong proofs, as the edits that take it out of the source again. */
export const FIXES: Readonly<Record<string, readonly Edit[]>> = {
  'lone-probability': [['core/graph/reading/decision.ts', 'kindByRange(graph, found.logits)', "'logits'"]],
  'label-output': [
    ['core/graph/reading/decision.ts', 'label ? ruleUnder(label, head) : PLAIN', 'PLAIN'],
    NO_LABEL_CHECK,
  ],
  'class-axis': [
    ['core/graph/reading/scores.ts', 'axes[0] === width && sizeOf(axes) === width', 'true'],
    NO_LABEL_CHECK,
  ],
  'saturated-sigmoids': [
    ['core/decision/margins.ts', 'scores > 1 && !rule?.ranksLogits', 'false'],
    ['core/decision/decider.ts', 'saturates && !this.rule.ranksLogits', 'false'],
    NO_LABEL_CHECK,
  ],
  'embedding-first': [
    ['core/graph/reading/decision.ts', 'chosen = plainChoice(reader, floats)', 'chosen = floats[0]'],
  ],
  'several-labels': [
    ['core/decision/margins.ts', 'return rule.thresholds.every(', 'return true || rule.thresholds.every('],
  ],
  'threshold-margin': [
    [
      'core/decision/margins.ts',
      "if (rule.kind === 'threshold') {",
      "if (rule.kind === 'threshold') { return this.#beatsAll(top, rule.class);",
    ],
  ],
  'negative-padding': [['core/graph/ambiguity.ts', 'if (total <= ', 'if (false && total <= ']],
  'large-alpha': [['core/certify/per-input/analysis.ts', 'APPROXIMATION * amplitude', 'APPROXIMATION']],
  'float32-constants': [['core/certify/reference.ts', 'whole.computedConstants ?? []', '[]']],
  'float64-constants': [['core/onnx/import.ts', 'constantErrors.wide = ', 'constantErrors.wide = false && ']],
  'folded-overflow': [['core/graph/fold.ts', 'growth > LARGEST_GROWTH || !isTame(...parameters)', 'false']],
  'fused-sum': [['core/certify/reference.ts', '(adds ? before : 0)', '0']],
  'fused-pad': [['core/graph/ambiguity.ts', "node.op === 'Pad' &&", 'false &&']],
  'fused-normalization': [['core/graph/ambiguity.ts', 'return areAsMany &&', 'return false &&']],
};

const urlOf = (file: string): URL => new URL(`../../${file}`, import.meta.url);

/** The edits of a fix whose text the source no longer holds exactly once. */
export function staleEdits(fix: string): Edit[] {
  return FIXES[fix].filter(([file, text]) => readFileSync(urlOf(file), 'utf8').split(text).length !== 2);
}

/** Modules that this process loads from now on lack the fix. No file changes. */
export function takeOut(fix: string): void {
  const [stale] = staleEdits(fix);
  if (stale) throw new Error(`${stale[0]} no longer holds "${stale[1]}" once; update bench/graphs/fixes.ts.`);
  registerHooks({
    load(url, context, nextLoad) {
      const loaded = nextLoad(url, context);
      const edits = FIXES[fix].filter(([file]) => urlOf(file).href === url);
      if (edits.length === 0) return loaded;
      const source = edits.reduce((text, [, from, to]) => text.replace(from, to), String(loaded.source));
      return { ...loaded, source };
    },
  });
}
