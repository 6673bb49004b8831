import { tensor, typeCode } from '../build-onnx.ts';

/*
 * An ending turns a graph's newest value into its outputs, by name with their types. `read` gives one row's
 * outcome from that row's outputs as the file means them, with no help from the code under test. `recipe`
 * is always sent, and `replies` holds the fields to send if the job asks for them.
 */

const bestOf = (scores, except = -1) =>
  scores.reduce((best, score, i) => (i !== except && (best < 0 || score > scores[best]) ? i : best), -1);
const chosen = (flags) => [...flags.keys()].filter((i) => flags[i]);

function logitsOf(g, classes: number, gain = g.pick([1, 1, 3, 30])) {
  g.project(classes, gain);
  // Such logits saturate a Sigmoid, and runtimes then tie different classes.
  g.isExtreme ||= gain > 10;
  return g.value;
}

/** Steps that change no score. */
function carried(g, value: string) {
  if (g.oneIn(6)) return g.add(g.pick(['Identity', 'Flatten', 'Dropout']), [value]);
  return g.oneIn(8) ? g.add('Cast', [value], { to: typeCode(g.type) }) : value;
}

function headed(g, logits: string, head: string) {
  if (head === 'none') return carried(g, logits);
  if (head !== 'shares')
    return carried(g, g.add(head, [logits], { axis: head === 'Sigmoid' ? undefined : g.pick([1, -1]) }));
  const each = g.add('Sigmoid', [logits]);
  return g.add('Div', [each, g.addWithAxes('ReduceSum', each, [1])]);
}

const anyHead = (g) =>
  g.pick(['none', 'none', 'Softmax', 'Softmax', 'LogSoftmax', 'Sigmoid', 'Sigmoid', 'shares']);
const anyCount = (g) => g.pick([2, 2, 3, 4, 6]);

export function bareScores(g, scores: string) {
  return { outputs: { [scores]: g.type }, read: (row) => ({ class: bestOf(row[scores]) }) };
}

function scores(g) {
  return bareScores(g, headed(g, logitsOf(g, anyCount(g)), anyHead(g)));
}

function lowestScore(g) {
  const y = headed(g, logitsOf(g, anyCount(g)), anyHead(g));
  const read = (row) => ({ class: bestOf(row[y].map((score) => -score)) });
  return { outputs: { [y]: g.type }, recipe: { decision: 'argmin' }, read };
}

/** One probability, behind steps that leave it one. */
function probabilityOf(g) {
  g.flatten();
  const one = () => g.add('Sigmoid', [g.dense(g.value, g.shape[0], 1, 2)]);
  const column = (value, index) =>
    g.add('Gather', [value, g.constant(tensor(g.pick([[], [1]]), [index], 'int64'))], { axis: 1 });
  const forms = [
    one,
    () => column(one(), 0),
    () => column(g.add('Softmax', [logitsOf(g, 2)]), g.random.below(2)),
    () => column(g.add('Sigmoid', [logitsOf(g, 3)]), 1),
    () => g.add('Clip', [one(), g.scalar(1e-3), g.scalar(0.999)]),
    () => g.add('Div', [g.add('Add', [one(), one()]), g.scalar(2)]),
    () => g.add('Sub', [g.scalar(1), one()]),
    () => g.addWithAxes('ReduceMean', g.add('Sigmoid', [logitsOf(g, 3)]), [1]),
    () => g.add('Add', [g.add('Mul', [g.add('Tanh', [logitsOf(g, 1)]), g.scalar(0.5)]), g.scalar(0.5)]),
  ];
  return g.pick(forms)();
}

function probability(g) {
  const [p, threshold] = [probabilityOf(g), g.pick([0.5, 0.5, 0.3, 0.7])];
  return {
    outputs: { [p]: g.type },
    recipe: threshold === 0.5 ? {} : { decision: { threshold } },
    replies: { outputKind: 'probabilities' },
    read: (row) => ({ class: Number(row[p][0] > threshold) }),
  };
}

function logit(g) {
  const y = carried(g, logitsOf(g, 1));
  return {
    outputs: { [y]: g.type },
    replies: { outputKind: 'logits' },
    read: (row) => ({ class: Number(row[y][0] > 0) }),
  };
}

/** `[1 − p, p]`, as scikit-learn writes two classes. */
function complement(g) {
  const p = g.add('Sigmoid', [logitsOf(g, 1)]);
  return bareScores(g, g.add('Concat', [g.add('Sub', [g.scalar(1), p]), p], { axis: 1 }));
}

/** The label and its scores in either order, or the label alone. */
function withLabel(g, label: string, type: string, others: string[]) {
  const outputs = [[label, type], ...others.filter(() => !g.oneIn(3)).map((name) => [name, g.type])];
  return Object.fromEntries(g.shuffled(outputs));
}

function rankedLabel(g) {
  g.flatten();
  const features = g.value === 'x' ? [] : [g.value];
  const logits = logitsOf(g, anyCount(g));
  const y = headed(g, logits, anyHead(g));
  const attributes = {
    axis: g.pick([1, -1]),
    keepdims: g.random.below(2),
    select_last_index: g.opset > 11 && g.oneIn(3) ? 1 : undefined,
  };
  const best = g.add(g.pick(['ArgMax', 'ArgMax', 'ArgMin']), [g.pick([y, logits])], attributes);
  if (g.oneIn(4)) {
    const name = g.add('Gather', [g.ints(...g.shuffled([10, 20, 30, 40, 50, 60])), best]);
    return { outputs: withLabel(g, name, 'int64', [y]), read: (row) => ({ label: row[name][0] }) };
  }
  const [label, type] = g.oneIn(3)
    ? [g.add('Cast', [best], { to: typeCode('int32') }), 'int32']
    : [best, 'int64'];
  return { outputs: withLabel(g, label, type, [y, ...features]), read: (row) => ({ class: row[label][0] }) };
}

function comparison(g, value: string, cuts: string) {
  const op = g.pick(
    g.opset < 12 ? ['Greater', 'Less'] : ['Greater', 'Greater', 'Less', 'GreaterOrEqual', 'LessOrEqual'],
  );
  const flag = g.add(op, g.shuffled([value, cuts]));
  const label = g.oneIn(4) ? g.add('Not', [flag]) : flag;
  return g.oneIn(2) ? [label, 'bool'] : [g.add('Cast', [label], { to: typeCode('int64') }), 'int64'];
}

function thresholdLabel(g) {
  const isLogit = g.oneIn(3);
  const value = isLogit ? logitsOf(g, 1) : probabilityOf(g);
  const cut = g.pick(isLogit ? [0, 0.4, -0.3] : [0.5, 0.3, 0.6, 0.8]);
  const [label, type] =
    !isLogit && g.oneIn(6) ? [g.add('Round', [value]), g.type] : comparison(g, value, g.scalar(cut));
  return { outputs: withLabel(g, label, type, [value]), read: (row) => ({ class: row[label][0] }) };
}

function severalLabels(g) {
  const [count, head] = [anyCount(g), g.pick(['none', 'Sigmoid', 'Sigmoid', 'Softmax', 'shares'])];
  const y = headed(g, logitsOf(g, count), head);
  const [label, type] = comparison(
    g,
    y,
    g.floats(g.pick([[], [count], [1, count]]), () => g.random.between(0.2, 0.7)),
  );
  return { outputs: withLabel(g, label, type, [y]), read: (row) => ({ classes: chosen(row[label]) }) };
}

/** Scores for several positions, whose last is the answer. The classes may lie along the wrong axis. */
function positions(g) {
  logitsOf(g, 9);
  g.reshape([3, 3]);
  const axis = g.pick([1, 2]);
  if (g.oneIn(3)) {
    const y = g.add('Softmax', [g.value], { axis });
    return { outputs: { [y]: g.type }, read: (row) => ({ class: bestOf(row[y].slice(-3)) }) };
  }
  const label = g.add('ArgMax', [g.value], { axis, keepdims: 0 });
  return { outputs: { [label]: 'int64' }, read: (row) => ({ class: row[label].at(-1) }) };
}

/** An embedding that is listed before the scores. */
function embeddingFirst(g) {
  const embedding = logitsOf(g, 5, 1);
  g.apply('Relu');
  const { outputs, read } = scores(g);
  return { outputs: { [embedding]: g.type, ...outputs }, replies: { output: Object.keys(outputs)[0] }, read };
}

function linearClassifier(g) {
  g.flatten();
  const [count, gain] = [g.pick([2, 3, 4]), g.pick([1, 30])];
  const [label, y] = g.addSeveral('ai.onnx.ml.LinearClassifier', [g.value], 2, {
    coefficients: [...g.random.normals(count * g.shape[0], gain)],
    intercepts: [...g.random.normals(count, 0.2)],
    classlabels_ints: [...Array(count).keys()],
    post_transform: g.pick(['NONE', 'LOGISTIC', 'SOFTMAX']),
  });
  const shares = g.oneIn(2) ? y : g.add('ai.onnx.ml.Normalizer', [y], { norm: 'L1' });
  return { outputs: { [label]: 'int64', [shares]: 'float32' }, read: (row) => ({ class: row[label][0] }) };
}

/** A rule from the recipe, on the probabilities that the file gives. */
function recipeRule(g) {
  const count = g.pick([2, 3, 4, 6]);
  const y = headed(g, logitsOf(g, count), g.pick(['Softmax', 'Softmax', 'Sigmoid', 'shares']));
  const [cut, wanted, top] = [
    g.pick([0.01, 0.3, 0.5, 0.6, 0.95]),
    g.random.below(count),
    1 + g.random.below(count - 1),
  ];
  const ranking = (p) => [...p.keys()].sort((a, b) => p[b] - p[a] || a - b);
  const [decision, outcomeOf] = g.pick([
    [{ threshold: cut, class: wanted }, (p) => ({ class: p[wanted] > cut ? wanted : bestOf(p, wanted) })],
    [{ abstainBelow: cut }, (p) => ({ class: bestOf(p), abstained: Math.max(...p) < cut })],
    [{ top }, (p) => ({ class: bestOf(p), classes: ranking(p).slice(0, top).sort() })],
    [{ multiLabel: cut }, (p) => ({ classes: chosen(p.map((each) => each > cut)) })],
  ]);
  return { outputs: { [y]: g.type }, recipe: { decision }, read: (row) => outcomeOf(row[y]) };
}

export const ENDINGS = [
  scores,
  scores,
  scores,
  lowestScore,
  probability,
  logit,
  complement,
  rankedLabel,
  rankedLabel,
  thresholdLabel,
  severalLabels,
  positions,
  embeddingFirst,
  linearClassifier,
  recipeRule,
  recipeRule,
];

/** ONNX Runtime has few kernels for float64. */
export const FLOAT64_ENDINGS = [scores, rankedLabel, recipeRule];
