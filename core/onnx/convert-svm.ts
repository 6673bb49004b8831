import { SurequantError } from '../errors.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import { check, choiceAttribute } from '../ops/call.ts';
import { floatTensor } from '../tensor/tensor.ts';
import type { Conversion } from './conversion.ts';
import { labelsOf } from './convert-labels.ts';

type Pair = readonly [first: number, second: number];

const MOST_WEIGHTS = 1 << 20;

function refuse(what: string, remedy: string): never {
  throw new SurequantError('unsupported_operator', `It ${what}; ${remedy}.`);
}

/** Each class against each later one. */
function pairsOf(classes: number): Pair[] {
  const all = [...Array(classes).keys()];
  return all.flatMap((first) => all.slice(first + 1).map((second): Pair => [first, second]));
}

/**
 * With a linear kernel, the support vectors of each pair of classes sum to one row of weights. ONNX Runtime
 * multiplies a row by each vector first, so its result may be off by that many `roundings` of a weight.
 */
function summedVectors(
  c: Conversion,
  counts: readonly number[],
  pairs: readonly Pair[],
): { rows: Float64Array[]; roundings: number } {
  const [vectors, coefficients] = ['support_vectors', 'coefficients'].map(
    (name) => c.attributes.take(name, 'floats') ?? [],
  );
  const starts = [0];
  for (const count of counts) starts.push(starts[starts.length - 1] + count);
  const total = starts[counts.length];
  const width = vectors.length / total;
  const fits = counts.every((count) => count >= 0) && coefficients.length === (counts.length - 1) * total;
  check(
    fits && Number.isInteger(width) && width > 0,
    'its support vectors and coefficients do not suit each other',
  );
  checkLimit(
    counts.length * vectors.length,
    LIMITS.foldingWork,
    'It has too many support vectors',
    'Fit a LinearSVC.',
  );
  checkLimit(
    pairs.length * width,
    MOST_WEIGHTS,
    'Its pairs of classes have too many weights',
    'Fit a LinearSVC.',
  );

  let cancellation = 1;
  const rows = pairs.map(([first, second]) => {
    const [sums, sizes] = [new Float64Array(width), new Float64Array(width)];
    for (const [own, line] of [
      [first, second - 1],
      [second, first],
    ]) {
      for (let vector = starts[own]; vector < starts[own + 1]; vector++) {
        for (let i = 0; i < width; i++) {
          const term = coefficients[line * total + vector] * vectors[vector * width + i];
          sums[i] += term;
          sizes[i] += Math.abs(term);
        }
      }
    }
    for (const [i, size] of sizes.entries())
      if (size > 0) cancellation = Math.max(cancellation, size / Math.abs(sums[i]));
    return sums;
  });
  return { rows, roundings: (width + 3) * cancellation };
}

/** Each pair votes for its first class where its score is positive, and else for its second. */
function votesOf(c: Conversion, scores: string, classes: number, pairs: readonly Pair[]): string {
  const wins = c.step('Cast', [c.step('Greater', [scores, c.scalar(0)])], { to: 'float32' });
  const ballots = c.step('Concat', [wins, c.step('Sub', [c.scalar(1), wins])], { axis: 1 });
  const chosen = [...pairs.map(([first]) => first), ...pairs.map(([, second]) => second)];
  const byClass = [...chosen.keys()].sort((a, b) => chosen[a] - chosen[b]);
  const own = c.step('Gather', [ballots, c.list(byClass, 'int64', [classes, classes - 1])], { axis: 1 });
  return c.step('ReduceSum', [own, c.list([2])], { keepdims: 0 });
}

/** What skl2onnx writes for `SVC(kernel="linear")`. */
export function svmClassifier(c: Conversion): void {
  const { attributes, context, node } = c;
  const kernel = attributes.take('kernel_type', 'string') ?? 'LINEAR';
  if (kernel !== 'LINEAR')
    refuse(
      `has the kernel ${kernel}, which multiplies by no fixed weights`,
      'fit SVC(kernel="linear"), LinearSVC or MLPClassifier',
    );
  if (['prob_a', 'prob_b'].some((name) => attributes.take(name, 'floats')?.length))
    refuse(
      'estimates probabilities, which can contradict its label',
      'fit it with probability=False, or fit a LogisticRegression',
    );
  const counts = attributes.take('vectors_per_class', 'ints') ?? [];
  if (counts.length === 0) refuse('has no support vectors', 'convert it as a LinearClassifier');
  choiceAttribute(attributes.takeAll({ post_transform: 'string' }), 'post_transform', ['NONE']);
  // They shape the other kernels.
  attributes.ignore('kernel_params');
  const labels = labelsOf(c);
  const offsets = attributes.take('rho', 'floats') ?? [];
  const { length: classes } = counts;
  check(
    classes > 1 && labels.count === classes && offsets.length === (classes * (classes - 1)) / 2,
    'it needs a label for each class, and an offset for each pair',
  );

  const pairs = pairsOf(classes);
  const { rows, roundings } = summedVectors(c, counts, pairs);
  // ONNX Runtime gives two classes the scores −s and s, of which the lower wins.
  const signs = classes === 2 ? [-1, 1] : [1];
  const weights = signs.flatMap((sign) => rows.flatMap((row) => Array.from(row, (weight) => sign * weight)));
  const weight = floatTensor([signs.length * pairs.length, rows[0].length], Float32Array.from(weights));
  const summed = c.name('summed_support_vectors');
  context.draft.define(summed, weight);
  context.draft.constantErrors.declare(weight, roundings);
  const bias = c.list(
    signs.flatMap((sign) => offsets.map((offset) => sign * offset)),
    'float32',
  );
  const scores = c.name('scores');
  const x = c.step('Cast', [c.input(0)], { to: 'float32' });
  context.draft.add(node.name, 'Gemm', [x, summed, bias], [scores], { transB: 1 });
  c.result('Identity', [scores], {}, 1);
  labels.give(
    classes === 2
      ? c.step('ArgMin', [scores], { axis: 1, keepdims: 0, select_last_index: 1 })
      : c.step('ArgMax', [votesOf(c, scores, classes, pairs)], { axis: 1, keepdims: 0 }),
  );
}
