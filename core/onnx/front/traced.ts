import { type DataType, type Shape, sizeOf } from '../../tensor/tensor.ts';
import { AttributeReader } from '../attributes.ts';
import { importedType, STRING_CODE } from '../element-types.ts';
import { BASE_OPSET } from '../opsets.ts';
import { decodeTexts, integerOf, type Proto } from '../proto.ts';
import type { SourceNode } from '../source.ts';
import { decodeTensor } from '../tensors.ts';
import { checkExact, MOST_SLOTS, type Recorder } from './recorder.ts';

export type TracedType = DataType | 'string';

/** A tensor for one symbolic row: each element is a slot of the front. */
export interface Traced {
  readonly type: TracedType;
  readonly shape: Shape;
  readonly slots: readonly number[];
}

/** Texts are held as their codes. */
export interface Listed {
  readonly type: TracedType;
  readonly values: readonly number[];
}

const TYPES: readonly TracedType[] = ['float32', 'float64', 'int16', 'int32', 'int64', 'bool', 'string'];

export function tracedType(code: number): TracedType {
  const type = code === STRING_CODE ? 'string' : importedType(code);
  checkExact(TYPES.includes(type));
  return type;
}

/** Unlike a graph's constants, these keep their doubles. */
export function listTensor(proto: Proto.ITensorProto, recorder: Recorder): Listed & { shape: Shape } {
  const type = tracedType(proto.dataType ?? 0);
  const shape = (proto.dims ?? []).map(integerOf);
  checkExact(sizeOf(shape) < MOST_SLOTS);
  const raw = proto.rawData;
  let values =
    type === 'string'
      ? decodeTexts(proto.stringData).map((text) => recorder.codeOf(text))
      : Array.from(decodeTensor(proto).data);
  if (type === 'float64')
    values = raw?.length ? [...new Float64Array(Uint8Array.from(raw).buffer)] : (proto.doubleData ?? []);
  checkExact(values.length === sizeOf(shape));
  return { type, shape, values };
}

/** One node of a file as a rule of the front sees it. */
export class Tracing {
  readonly op: string;
  readonly outputCount: number;
  readonly inputs: readonly (Traced | undefined)[];
  readonly attributes: AttributeReader;
  readonly recorder: Recorder;
  /** A rule raises it when the oldest opset that is exported cannot hold the node. */
  opset = BASE_OPSET;

  constructor(node: SourceNode, inputs: readonly (Traced | undefined)[], recorder: Recorder) {
    this.op = node.op;
    this.outputCount = node.outputs.length;
    this.inputs = inputs;
    this.attributes = new AttributeReader(node.attributes);
    this.recorder = recorder;
  }

  input(index: number, ...types: TracedType[]): Traced {
    const input = this.inputs[index];
    checkExact(input && (types.length === 0 || types.includes(input.type)));
    return input;
  }

  /** The values of a tensor that no row changes. */
  valuesOf({ slots }: Traced): number[] {
    return slots.map((slot) => {
      const value = this.recorder.valueAt(slot);
      checkExact(value !== undefined);
      return value;
    });
  }

  /** The list that one of `prefix`_strings, _int64s, _floats and _tensor holds. */
  list(prefix: string): Listed {
    const { attributes, recorder } = this;
    const texts = decodeTexts(attributes.peek(`${prefix}_strings`)?.strings);
    const tensor = attributes.peek(`${prefix}_tensor`)?.t;
    attributes.ignore(`${prefix}_strings`, `${prefix}_tensor`);
    const lists: Listed[] = [
      { type: 'string', values: texts.map((text) => recorder.codeOf(text)) },
      { type: 'int64', values: attributes.take(`${prefix}_int64s`, 'ints') ?? [] },
      { type: 'float32', values: attributes.take(`${prefix}_floats`, 'floats') ?? [] },
      ...(tensor ? [listTensor(tensor, recorder)] : []),
    ];
    const [list, ...others] = lists.filter(({ values }) => values.length > 0);
    checkExact(list && others.length === 0 && list.values.every(Number.isFinite));
    return list;
  }

  /** An operation on floats, rounded as their type is. */
  arithmetic(op: 'add' | 'subtract' | 'multiply' | 'divide', type: TracedType, a: number, b: number): number {
    const exact = this.recorder.add({ op, of: [a, b] });
    return type === 'float64' ? exact : this.recorder.add({ op: 'float32', of: [exact] });
  }
}

/** Gives a node's outputs, or throws `Inexact`. */
export type FrontRule = (tracing: Tracing) => Traced | Traced[];
