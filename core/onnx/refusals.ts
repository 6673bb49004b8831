import { SurequantError } from '../errors.ts';
import { ML_DOMAIN, type Proto } from './proto.ts';
import type { SourceNode } from './source.ts';

/** Operators that people often send, and what to do instead. */
const REFUSALS: readonly (readonly [operators: RegExp, reason: (op: string) => string])[] = [
  [
    /\.TreeEnsemble/,
    (op) =>
      `The model is a tree ensemble (${op}). Trees compare values and multiply no weights, so they gain nothing from quantization; ` +
      'serve it as it is, or fit a linear model or an MLPClassifier.',
  ],
  [
    /^(TfIdfVectorizer|StringNormalizer|com\.microsoft\.Tokenizer)$/,
    (op) =>
      `The pipeline counts words (${op}), which is not supported. Convert only the steps after the vectorizer, and send its output as rows.`,
  ],
  [
    /\.(DictVectorizer|FeatureVectorizer)$/,
    (op) =>
      `The pipeline uses ${op}, which is not supported. Use a ColumnTransformer with a OneHotEncoder instead.`,
  ],
  [
    /^(Scan|com\.microsoft\.CDist)$/,
    (op) =>
      `The model loops over stored rows or over steps (${op}), which is not supported. In place of nearest neighbours or a Gaussian process, ` +
      'fit an MLPClassifier; in place of a recurrence, use LSTM, GRU or RNN.',
  ],
  [
    /\.(SVM|Linear)Regressor$/,
    (op) => `The model predicts a number (${op}), not a class; send a classifier.`,
  ],
  [
    /^com\.microsoft\.nchwc\./,
    (op) =>
      `The model was optimised for one kind of processor (${op}). Send the original file, or optimise it no further than ORT_ENABLE_EXTENDED.`,
  ],
];

/** PyTorch's exporters loop over the bags, and look each up and reduce it. */
function isEmbeddingBag({ op, attributes }: SourceNode): boolean {
  const body = (op === 'Loop' && attributes.find(({ name }) => name === 'body')?.g?.node) || [];
  return [/^Slice$/, /^Gather$/, /^(Reduce|If$)/].every((part) =>
    body.some(({ opType }) => part.test(opType ?? '')),
  );
}

export function checkKindOfModel(nodes: readonly SourceNode[]): void {
  const bag = nodes.find(isEmbeddingBag);
  if (bag) {
    throw new SurequantError(
      'unsupported_operator',
      `Node "${bag.name}" is the Loop of an EmbeddingBag, which is not supported. Give the model ids shaped [batch, tokens] with no offsets, ` +
        'replace bag(ids) by torch.nn.functional.embedding(ids, bag.weight).mean(1), or by sum or amax as its mode is, and export it again.',
    );
  }
  const operators = [...new Set(nodes.map(({ op }) => op))];
  for (const [pattern, reason] of REFUSALS) {
    const op = operators.find((candidate) => pattern.test(candidate));
    if (op) throw new SurequantError('unsupported_operator', reason(op));
  }
}

/** These are read only in the front of a pipeline. */
export const FRONT_OPERATORS: ReadonlySet<string> = new Set([
  `${ML_DOMAIN}.LabelEncoder`,
  `${ML_DOMAIN}.OneHotEncoder`,
]);

/** Refuses the encoders and text inputs that no front has taken. */
export function checkEncoders(nodes: readonly SourceNode[], texts: readonly Proto.IValueInfoProto[]): void {
  if (texts.length > 0) {
    throw new SurequantError(
      'unsupported_operator',
      `The input "${texts[0].name}" is of the type string, which is supported only in a table, and not in an ensemble's members. ` +
        'Give every input the shape [None, 1], or [None, its number of columns].',
    );
  }
  const encoder = nodes.find(({ op }) => FRONT_OPERATORS.has(op));
  if (encoder) {
    throw new SurequantError(
      'unsupported_operator',
      `Node "${encoder.name}" (${encoder.op}) is supported only with distinct, finite keys, and after nothing but imputers, scalers and encoders. ` +
        'Move it to the start of the pipeline, and impute before it; or convert without "output_class_labels".',
    );
  }
}
