import { check, checkSupported, choiceAttribute } from '../ops/call.ts';
import type { Conversion, Converter } from './conversion.ts';
import { labelsOf } from './convert-labels.ts';
import { svmClassifier } from './convert-svm.ts';
import { ML_DOMAIN } from './proto.ts';

function floatsOf(c: Conversion): string {
  return c.step('Cast', [c.input(0)], { to: 'float32' });
}

function scaler(c: Conversion): void {
  const [offset, scale] = ['offset', 'scale'].map((name) =>
    c.list(c.attributes.take(name, 'floats'), 'float32'),
  );
  check(offset !== '' && scale !== '', 'it needs an offset and a scale');
  c.result('Mul', [c.step('Sub', [floatsOf(c), offset]), scale]);
}

function normalizer(c: Conversion): void {
  const norm = choiceAttribute(c.attributes.takeAll({ norm: 'string' }), 'norm', ['MAX', 'L1', 'L2']);
  const x = floatsOf(c);
  if (norm === 'MAX') {
    const largest = c.step('ReduceMax', [x, c.list([-1])]);
    c.result('Div', [x, c.step('Where', [c.step('Equal', [largest, c.scalar(0)]), c.scalar(1), largest])]);
    return;
  }
  // Probabilities sum to one already, and without the division their logits can be certified.
  const source = c.context.draft.producer(x);
  const isNormal = norm === 'L1' && source?.op === 'Softmax' && source.attributes.axis === -1;
  if (isNormal) c.result('Identity', [x]);
  else c.result('LpNormalization', [x], { axis: -1, p: norm === 'L1' ? 1 : 2 });
}

function imputer(c: Conversion): void {
  const replacements = c.list(c.attributes.take('imputed_value_floats', 'floats'), 'float32');
  checkSupported(replacements !== '', 'it imputes integers');
  const replaced = c.attributes.take('replaced_value_float', 'float') ?? 0;
  const x = c.input(0);
  const missing = Number.isNaN(replaced) ? c.step('IsNaN', [x]) : c.step('Equal', [x, c.scalar(replaced)]);
  c.result('Where', [missing, replacements, x]);
}

function binarizer(c: Conversion): void {
  const threshold = c.scalar(c.attributes.take('threshold', 'float') ?? 0);
  c.result('Cast', [c.step('Greater', [c.input(0), threshold])], { to: 'float32' });
}

/** The indices count as a flat list, and a vector gives one row. */
function arrayFeatureExtractor(c: Conversion): void {
  const isVector = c.context.draft.probed(c.input(0)).shape.length === 1;
  const indices = c.step('Reshape', [c.input(1), c.list(isVector ? [1, -1] : [-1])]);
  c.result('Gather', [c.input(0), indices], { axis: -1 });
}

function linearClassifier(c: Conversion): void {
  const { attributes, context, node } = c;
  const coefficients = attributes.take('coefficients', 'floats') ?? [];
  const intercepts = attributes.take('intercepts', 'floats');
  const labels = labelsOf(c);
  const transforms = ['NONE', 'LOGISTIC', 'SOFTMAX'];
  const transform = choiceAttribute(
    attributes.takeAll({ post_transform: 'string' }),
    'post_transform',
    transforms,
  );
  // `multi_class` records how the model was trained.
  attributes.ignore('multi_class');
  const classes = labels.count;
  checkSupported(
    classes > 1 && intercepts?.length === classes,
    'it needs a label and an intercept for each class',
  );
  check(coefficients.length % classes === 0, `its coefficients do not make ${classes} rows`);

  const weight = c.list(coefficients, 'float32', [classes, coefficients.length / classes]);
  const scores = c.name('scores');
  context.draft.add(node.name, 'Gemm', [floatsOf(c), weight, c.list(intercepts, 'float32')], [scores], {
    transB: 1,
  });
  if (transform === 'SOFTMAX') c.result('Softmax', [scores], { axis: -1 }, 1);
  else c.result(transform === 'NONE' ? 'Identity' : 'Sigmoid', [scores], {}, 1);

  labels.give(c.step('ArgMax', [scores], { axis: 1, keepdims: 0 }));
}

export const ML_CONVERTERS: Record<string, Converter> = {
  [`${ML_DOMAIN}.ArrayFeatureExtractor`]: arrayFeatureExtractor,
  [`${ML_DOMAIN}.Binarizer`]: binarizer,
  [`${ML_DOMAIN}.Imputer`]: imputer,
  [`${ML_DOMAIN}.LinearClassifier`]: linearClassifier,
  [`${ML_DOMAIN}.Normalizer`]: normalizer,
  [`${ML_DOMAIN}.Scaler`]: scaler,
  [`${ML_DOMAIN}.SVMClassifier`]: svmClassifier,
};
