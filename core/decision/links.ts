import type { Head, Link } from './rule.ts';

export function logOdds(probability: number): number {
  if (probability <= 0) return Number.NEGATIVE_INFINITY;
  return probability >= 1 ? Number.POSITIVE_INFINITY : Math.log(probability / (1 - probability));
}

export function logSigmoid(x: number): number {
  return Math.min(x, 0) - Math.log1p(Math.exp(-Math.abs(x)));
}

function logSoftmax(logits: Float64Array): Float64Array {
  const most = logits.reduce((a, b) => Math.max(a, b));
  const logTotal = Math.log(logits.reduce((sum, logit) => sum + Math.exp(logit - most), 0));
  return logits.map((logit) => logit - most - logTotal);
}

/** One value for each class, in float32 as a model gives it. `single` logits are held as `[·, x]`. */
export function linked(link: Link, logits: Float64Array, single: boolean): Float64Array {
  if (link === 'softmax' || link === 'normalized-sigmoid') {
    return logSoftmax(link === 'softmax' ? logits : logits.map(logSigmoid)).map((x) =>
      Math.fround(Math.exp(x)),
    );
  }
  const values = logits.map((logit) =>
    link === 'sigmoid' ? Math.fround(1 / (1 + Math.exp(-logit))) : logit,
  );
  return single ? values.fill(1 - values[1], 0, 1) : values;
}

/** The scores as the model's file gives them, one for each class. */
export function headOutputs(head: Head, logits: Float64Array, single: boolean): Float64Array {
  if (head === 'none') return logits;
  if (head === 'log-softmax') return logSoftmax(logits).map(Math.fround);
  return linked(head === 'probabilities' ? 'identity' : head, logits, single);
}
