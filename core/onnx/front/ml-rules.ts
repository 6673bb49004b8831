import { decodeTexts, ML_DOMAIN } from '../proto.ts';
import { checkExact, MOST_SLOTS } from './recorder.ts';
import { type FrontRule, listTensor, type Traced, type Tracing } from './traced.ts';

/** A list with one number for each feature, or one for all. */
function perFeature(values: readonly number[] | undefined, { shape }: Traced): (index: number) => number {
  checkExact(values && shape.length <= 2 && (values.length === 1 || values.length === shape.at(-1)));
  return (index) => values[index % values.length];
}

function scaler(t: Tracing): Traced {
  const { recorder, attributes } = t;
  const x = t.input(0, 'float32', 'float64', 'int32', 'int64');
  const [offset, scale] = ['offset', 'scale'].map((name) => perFeature(attributes.take(name, 'floats'), x));
  const slots = x.slots.map((slot, i) => {
    const value = x.type.startsWith('int') ? recorder.add({ op: 'float32', of: [slot] }) : slot;
    const centred = t.arithmetic('subtract', x.type, value, recorder.constant(offset(i)));
    return t.arithmetic('multiply', 'float32', centred, recorder.constant(scale(i)));
  });
  return { type: 'float32', shape: x.shape, slots };
}

function imputer(t: Tracing): Traced {
  const { recorder, attributes } = t;
  const x = t.input(0, 'float32', 'int64');
  const fills = t.list('imputed_value');
  const asFloat = attributes.take('replaced_value_float', 'float') ?? 0;
  const asInteger = attributes.take('replaced_value_int64', 'int') ?? 0;
  const value = x.type === 'float32' ? asFloat : asInteger;
  checkExact(fills.type === x.type && Math.abs(value) !== Infinity);
  const fill = perFeature(fills.values, x);
  const slots = x.slots.map((slot, i) => {
    const isGap = Number.isNaN(value) ? recorder.isNaN(slot) : recorder.add({ op: 'is', of: [slot], value });
    return recorder.addPlain(slot, { op: 'select', of: [isGap, recorder.constant(fill(i)), slot] });
  });
  return { ...x, slots };
}

function binarizer(t: Tracing): Traced {
  const x = t.input(0, 'float32');
  const threshold = t.recorder.constant(t.attributes.take('threshold', 'float') ?? 0);
  return { ...x, slots: x.slots.map((slot) => t.recorder.add({ op: 'less', of: [threshold, slot] })) };
}

function arrayFeatureExtractor(t: Tracing): Traced {
  const x = t.input(0);
  const indices = t.valuesOf(t.input(1, 'int64'));
  const extent = x.shape.at(-1) ?? 0;
  checkExact(indices.length > 0 && indices.every((index) => index >= 0 && index < extent));
  checkExact((x.slots.length / extent) * indices.length < MOST_SLOTS);
  const slots: number[] = [];
  for (let start = 0; start < x.slots.length; start += extent)
    for (const index of indices) slots.push(x.slots[start + index]);
  return { ...x, shape: [...(x.shape.length > 1 ? x.shape.slice(0, -1) : [1]), indices.length], slots };
}

/** Runtimes differ on which of two equal keys counts. */
function checkDistinct(keys: readonly number[]): void {
  checkExact(new Set(keys).size === keys.length);
}

function oneHotEncoder(t: Tracing): Traced {
  const { recorder } = t;
  const x = t.input(0);
  const { type, values: keys } = t.list('cats');
  const failsOnOthers = t.attributes.take('zeros', 'int') === 0;
  checkExact((type === 'string') === (x.type === 'string'));
  checkDistinct(keys);
  const slots = x.slots.flatMap((slot) => {
    recorder.noteCategories(slot, keys, type === 'string');
    const key = x.type.startsWith('float')
      ? recorder.add({ op: 'truncate', of: [slot], limit: 2 ** 63 })
      : slot;
    if (failsOnOthers) {
      const values = keys.map(() => 1);
      recorder.require(recorder.add({ op: 'lookup', of: [key, recorder.constant(0)], keys, values }));
    }
    return keys.map((value) => recorder.add({ op: 'is', of: [key], value }));
  });
  return { type: 'float32', shape: [...x.shape, keys.length], slots };
}

function labelEncoder(t: Tracing): Traced {
  const { recorder, attributes } = t;
  const [keys, { type, values }] = [t.list('keys'), t.list('values')];
  const x = t.input(0, keys.type);
  checkExact(keys.values.length === values.length);
  checkDistinct(keys.values);
  const [text, tensor] = [attributes.peek('default_string')?.s, attributes.peek('default_tensor')?.t];
  attributes.ignore('default_string', 'default_tensor');
  const float = attributes.take('default_float', 'float') ?? 0;
  const integer = attributes.take('default_int64', 'int') ?? -1;
  let otherwise = type.startsWith('float') ? float : integer;
  if (type === 'string') otherwise = recorder.codeOf(text ? decodeTexts([text])[0] : '_Unused');
  if (tensor) [otherwise] = listTensor(tensor, recorder).values;
  const slots = x.slots.map((slot) => {
    recorder.noteCategories(slot, keys.values, keys.type === 'string');
    return recorder.add({
      op: 'lookup',
      of: [slot, recorder.constant(otherwise)],
      keys: keys.values,
      values,
    });
  });
  return { type, shape: x.shape, slots };
}

/** Normalizer is absent: its sums depend on their order. */
export const ML_RULES: Record<string, FrontRule> = {
  [`${ML_DOMAIN}.ArrayFeatureExtractor`]: arrayFeatureExtractor,
  [`${ML_DOMAIN}.Binarizer`]: binarizer,
  [`${ML_DOMAIN}.Imputer`]: imputer,
  [`${ML_DOMAIN}.LabelEncoder`]: labelEncoder,
  [`${ML_DOMAIN}.OneHotEncoder`]: oneHotEncoder,
  [`${ML_DOMAIN}.Scaler`]: scaler,
};
