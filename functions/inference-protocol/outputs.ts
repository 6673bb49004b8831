import type { Answer } from '../../core/classify/answer.ts';
import { shown, shownList } from '../../core/data/faults.ts';
import { classCountOf } from '../../core/graph/signature.ts';
import { settingsOf } from '../../core/pipeline/format-1.ts';
import { bytesOf, concatBytes } from '../../core/store/bytes.ts';
import type { Admission } from '../serving/admission.ts';
import { type Answered, serverTiming } from '../serving/answer.ts';
import { BYTE_WORK } from '../serving/arriving-body.ts';
import { encoded, jsonItems, type Reply } from '../serving/reply.ts';
import type { Served } from '../serving/versions.ts';
import {
  type InferenceRequest,
  type InferenceResponse,
  invalidRequest,
  JSON_LENGTH_HEADER,
  type TensorMetadata,
} from './messages.ts';

type Element = number | string | boolean;

interface Output extends TensorMetadata {
  /** One row's elements. */
  elementsOf(answer: Answer): Element[];
  readonly binary?: boolean;
}

/** Every output of a version, with its batch axis open. */
function outputsOf({ version: { signature }, classifier }: Served): Output[] {
  const single = (name: string, datatype: string, elementOf: (answer: Answer) => Element): Output => ({
    name,
    datatype,
    shape: [-1],
    elementsOf: (answer) => [elementOf(answer)],
  });
  const scores = classCountOf(signature);
  const kind = signature.rule?.kind;
  const outputs: (Output | false | undefined)[] = [
    { name: 'scores', datatype: 'FP32', shape: [-1, scores], elementsOf: (answer) => answer.scores ?? [] },
    single('class', 'INT64', (answer) => answer.class),
    single('precision', 'BYTES', (answer) => answer.precision),
    single('guarantee', 'BYTES', (answer) => answer.guarantee),
    classifier.layout.classes && single('label', 'BYTES', (answer) => answer.label ?? ''),
    kind === 'abstain' && single('abstained', 'BOOL', (answer) => answer.abstained === true),
    (kind === 'top' || kind === 'multi-label') && {
      name: 'classes',
      datatype: 'BOOL',
      shape: [-1, scores],
      elementsOf({ classes = [] }: Answer): Element[] {
        const chosen = new Array<boolean>(scores).fill(false);
        for (const index of classes) chosen[index] = true;
        return chosen;
      },
    },
  ];
  return outputs.filter((output) => typeof output === 'object');
}

export function outputMetadata(served: Served): TensorMetadata[] {
  return outputsOf(served).map(({ name, datatype, shape }) => ({ name, datatype, shape }));
}

/** The classification extension: each row's best `k` as "score:index:label". The answered class leads, even in a tie. */
function topClasses({ version, classifier }: Served, k: number): Output {
  const direction = settingsOf(version).ranking === 'argmin' ? 1 : -1;
  const kept = Math.min(k, classCountOf(version.signature));
  const { classes } = classifier.layout;
  const elementsOf = ({ scores = [], class: answered }: Answer): string[] =>
    [...scores.keys()]
      .sort((a, b) => Number(b === answered) - Number(a === answered) || direction * (scores[a] - scores[b]))
      .slice(0, kept)
      .map((index) => [scores[index], index, ...(classes ? [classes[index]] : [])].join(':'));
  return { name: 'scores', datatype: 'BYTES', shape: [-1, kept], elementsOf };
}

/** The outputs that the request asks for. */
export function wantedOutputs(request: InferenceRequest, served: Served): Output[] {
  const available = outputsOf(served);
  const wanted: InferenceRequest['outputs'] = request.outputs?.length ? request.outputs : available;
  return wanted.map(({ name, parameters }) => {
    const output = available.find((candidate) => candidate.name === name);
    if (!output) {
      throw invalidRequest(
        `There is no output ${shown(name)}; ask for ${shownList(available.map((each) => each.name))}.`,
      );
    }
    if (parameters?.classification && name !== 'scores') {
      throw invalidRequest('Only the output "scores" can be ranked; set classification on it.');
    }
    const binary = parameters?.binary_data ?? request.parameters?.binary_data_output;
    return {
      ...(parameters?.classification ? topClasses(served, parameters.classification) : output),
      binary,
    };
  });
}

function binaryOf(datatype: string, elements: Element[]): Uint8Array {
  if (datatype === 'FP32') return bytesOf(Float32Array.from(elements, Number));
  if (datatype === 'INT64') return bytesOf(BigInt64Array.from(elements, BigInt));
  if (datatype === 'BOOL') return Uint8Array.from(elements, Number);
  // Each text follows its length. A UTF-16 unit takes three bytes at most.
  const texts = elements.map(String);
  const bytes = new Uint8Array(texts.reduce((sum, text) => sum + 4 + 3 * text.length, 0));
  const [view, encoder] = [new DataView(bytes.buffer), new TextEncoder()];
  let size = 0;
  for (const text of texts) {
    const { written } = encoder.encodeInto(text, bytes.subarray(size + 4));
    view.setUint32(size, written, true);
    size += 4 + written;
  }
  return bytes.slice(0, size);
}

/** Plain JSON is encoded as it is sent. With binary tensors, the headers must state lengths first. */
export async function encodeReply(
  head: Omit<InferenceResponse, 'outputs'>,
  outputs: readonly Output[],
  answered: Answered,
  admission: Admission,
): Promise<Reply> {
  const { answers } = answered;
  const timing = { 'Server-Timing': serverTiming(answered) };
  const { bytes, short } = answers;
  let held = bytes;
  const hold = async (piece: Uint8Array): Promise<Uint8Array> => {
    held += piece.length;
    admission.hold(piece.length);
    await admission.spend(BYTE_WORK * piece.length);
    return piece;
  };
  const tensors = new Map<Output, Uint8Array[]>();
  for (const output of outputs.filter(({ binary }) => binary)) {
    const pieces: Uint8Array[] = [];
    for (const piece of answers.map((group) => binaryOf(output.datatype, group.flatMap(output.elementsOf))))
      pieces.push(await hold(piece));
    tensors.set(output, pieces);
  }
  const lengthOf = (pieces: Uint8Array[]): number => pieces.reduce((sum, { length }) => sum + length, 0);

  function* json(): Generator<string | Uint8Array> {
    yield `${JSON.stringify(head).slice(0, -1)},"outputs":[`;
    for (const [index, output] of outputs.entries()) {
      const tensor = tensors.get(output);
      const described = JSON.stringify({
        name: output.name,
        datatype: output.datatype,
        shape: [answers.count, ...output.shape.slice(1)],
        parameters: tensor && { binary_data_size: lengthOf(tensor) },
      });
      yield (index > 0 ? ',' : '') + (tensor ? described : `${described.slice(0, -1)},"data":[`);
      if (tensor) continue;
      yield* jsonItems(answers, (group) => group.flatMap(output.elementsOf));
      yield ']}';
    }
    yield ']}';
  }
  const text = short ? [[...json()].join('')] : json();
  if (tensors.size === 0) {
    return {
      headers: { 'Content-Type': 'application/json', ...timing },
      bytes,
      body: Array.isArray(text) ? text[0] : text,
    };
  }
  const start: Uint8Array[] = [];
  for (const piece of text) start.push(await hold(encoded(piece)));
  const body = [start, ...tensors.values()].flat();
  return {
    headers: {
      'Content-Type': 'application/octet-stream',
      [JSON_LENGTH_HEADER]: String(lengthOf(start)),
      ...timing,
    },
    bytes: held,
    body: short ? concatBytes(body) : body,
  };
}
