import type { Port } from '../graph/graph.ts';
import { checkSupported } from '../ops/call.ts';
import type { Draft } from './draft.ts';
import { STRING_CODE } from './element-types.ts';
import { encodeModel, integerOf, ML_DOMAIN, onnx, type Proto } from './proto.ts';
import type { SourceNode } from './source.ts';
import { encodeTensor } from './tensors.ts';

const ZIP_MAP = `${ML_DOMAIN}.ZipMap`;

/** Operators that may handle labels and maps. They mean the same in every opset that we write. */
export const WRAPPING_OPERATORS: ReadonlySet<string> = new Set([
  ...['Cast', 'Flatten', 'Gather', 'Identity', 'Reshape'],
  ...[`${ML_DOMAIN}.ArrayFeatureExtractor`, ZIP_MAP],
]);

/** The front of a pipeline, in a form that holds from `opset` on. */
export interface FrontNodes {
  readonly nodes: readonly SourceNode[];
  readonly constants: readonly Proto.ITensorProto[];
  readonly opset: number;
}

function encodeNode({ name, op, inputs, outputs, attributes }: Omit<SourceNode, 'opset'>): Proto.INodeProto {
  const [opType, domain] = op.startsWith(ML_DOMAIN) ? [op.slice(ML_DOMAIN.length + 1), ML_DOMAIN] : [op];
  const attribute = attributes.filter((candidate) => op !== 'Cast' || candidate.name === 'to');
  return { name, opType, domain, input: [...inputs], output: [...outputs], attribute };
}

/**
 * All of a file but what is quantized: its metadata, its declared ports, its pipeline's front, and
 * the nodes that wrap its results as strings or maps. It is kept as an ONNX model, which the export fills again.
 */
export class Shell {
  /** Values of the graph that the wrapping nodes read. */
  readonly reads = new Map<string, Port>();
  readonly #draft: Draft;
  readonly #nodes: Proto.INodeProto[] = [];
  readonly #constants = new Map<string, Proto.ITensorProto>();
  readonly #values = new Set<string>();

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  holds(value: string): boolean {
    return this.#values.has(value);
  }

  defineStrings(name: string, strings: Proto.ITensorProto): void {
    this.#values.add(name);
    this.#constants.set(name, {
      name,
      dataType: STRING_CODE,
      dims: strings.dims,
      stringData: strings.stringData,
    });
  }

  wants({ op, inputs, attributes }: SourceNode): boolean {
    const makesStrings =
      op === 'Cast' && attributes.some(({ name, i }) => name === 'to' && integerOf(i) === STRING_CODE);
    return makesStrings || op === ZIP_MAP || inputs.some((input) => this.holds(input));
  }

  add(node: Omit<SourceNode, 'opset'>): void {
    const { op, inputs, outputs } = node;
    checkSupported(WRAPPING_OPERATORS.has(op), 'it computes on strings or maps');
    for (const input of inputs.filter((value) => value && !this.holds(value))) {
      const constant = this.#draft.constant(input);
      const type = this.#draft.probe(input)?.type ?? (op === ZIP_MAP ? 'float32' : 'int64');
      if (constant) this.#constants.set(input, encodeTensor(input, constant));
      else this.reads.set(input, { name: input, type });
    }
    for (const output of outputs) this.#values.add(output);
    this.#nodes.push(encodeNode(node));
  }

  encode(
    model: Proto.ModelProto,
    graph: Proto.GraphProto,
    input: Proto.IValueInfoProto[],
    front?: FrontNodes,
  ): Uint8Array {
    const { producerName, producerVersion, domain, modelVersion, docString, metadataProps } = model;
    const described = { producerName, producerVersion, domain, modelVersion, docString, metadataProps };
    const body = {
      input,
      output: graph.output,
      node: [...(front?.nodes.map(encodeNode) ?? []), ...this.#nodes],
      initializer: [...(front?.constants ?? []), ...this.#constants.values()],
    };
    const opsetImport = front && [{ domain: '', version: front.opset }];
    return encodeModel({
      ...described,
      opsetImport,
      graph: { name: graph.name, docString: graph.docString, ...body },
    });
  }
}

/** The shell of an imported graph; an empty one for a graph that was built in code. */
export function decodeShell(metadata: unknown): Proto.ModelProto & { graph: Proto.GraphProto } {
  const model = onnx.ModelProto.decode(metadata instanceof Uint8Array ? metadata : new Uint8Array());
  return Object.assign(model, { graph: onnx.GraphProto.create(model.graph ?? {}) });
}

/** A shell's nodes before and after the graph, and the oldest opsets that hold them; 0 where any does. */
export function shellParts({ graph, opsetImport }: ReturnType<typeof decodeShell>): {
  front: Proto.INodeProto[];
  wrapping: Proto.INodeProto[];
  opset: number;
  mlOpset: number;
} {
  const given = new Set(['', ...[...graph.input, ...graph.initializer].map(({ name }) => name)]);
  const front = graph.node.filter(({ input, output }) => {
    const isFront = opsetImport.length > 0 && input?.every((value) => given.has(value));
    if (isFront) for (const value of output ?? []) given.add(value);
    return isFront;
  });
  const mlOpsetOf = ({ domain, opType, attribute }: Proto.INodeProto): number => {
    if (domain !== ML_DOMAIN) return 0;
    if (opType !== 'LabelEncoder') return 1;
    return attribute?.some(({ name }) => name?.endsWith('_tensor')) ? 4 : 2;
  };
  return {
    front,
    wrapping: graph.node.filter((node) => !front.includes(node)),
    opset: integerOf(opsetImport[0]?.version),
    mlOpset: graph.node.reduce((newest, node) => Math.max(newest, mlOpsetOf(node)), 0),
  };
}
