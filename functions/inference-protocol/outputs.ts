import type { Answer } from '../../core/classify/answer.ts';
import { shown, shownList } from '../../core/data/faults.ts';
import type { Version } from '../../core/pipeline/version.ts';
import { bytesOf, concatBytes } from '../../core/store/bytes.ts';
import {
  type InferenceRequest,
  type InferenceResponse,
  invalidRequest,
  type TensorMetadata,
} from './messages.ts';

interface Output extends TensorMetadata {
  readonly data: (number | string)[];
}

/** Every output of a version. With no answers, the batch axis is open, as metadata has it. */
function outputsOf({ signature, recipe }: Version, answers: Answer[]): Output[] {
  const batch = answers.length || -1;
  const text = (name: 'precision' | 'guarantee' | 'label'): Output => ({
    name,
    datatype: 'BYTES',
    shape: [batch],
    data: answers.map((answer) => answer[name] ?? ''),
  });
  const scores = answers.flatMap((answer) => answer.scores ?? []);
  return [
    { name: 'scores', datatype: 'FP32', shape: [batch, signature.scores], data: scores },
    { name: 'class', datatype: 'INT64', shape: [batch], data: answers.map((answer) => answer.class) },
    text('precision'),
    text('guarantee'),
    ...(recipe.classes ? [text('label')] : []),
  ];
}

export function outputMetadata(version: Version): TensorMetadata[] {
  return outputsOf(version, []).map(({ name, datatype, shape }) => ({ name, datatype, shape }));
}

/** The classification extension: each row's best `k` as "score:index:label". The answered class leads, even in a tie. */
function topClasses({ recipe, signature }: Version, answers: Answer[], k: number): Output {
  const direction = (signature.rule?.ranking ?? recipe.decision) === 'argmin' ? 1 : -1;
  const kept = Math.min(k, signature.scores);
  const data = answers.flatMap(({ scores = [], class: answered }) =>
    [...scores.keys()]
      .sort((a, b) => Number(b === answered) - Number(a === answered) || direction * (scores[a] - scores[b]))
      .slice(0, kept)
      .map((index) => {
        // A lone score decides between two classes, and is reported for the one that it chose.
        const chosen = scores.length === 1 ? answered : index;
        return [scores[index], chosen, ...(recipe.classes ? [recipe.classes[chosen]] : [])].join(':');
      }),
  );
  return { name: 'scores', datatype: 'BYTES', shape: [answers.length, kept], data };
}

function binaryOf({ datatype, data }: Output): Uint8Array {
  if (datatype === 'FP32') return bytesOf(Float32Array.from(data as number[]));
  if (datatype === 'INT64') return bytesOf(BigInt64Array.from(data, BigInt));
  const encoder = new TextEncoder();
  return concatBytes(
    data
      .map((text) => encoder.encode(String(text)))
      .flatMap((bytes) => [bytesOf(Uint32Array.of(bytes.length)), bytes]),
  );
}

/** The outputs that the request asks for, and the bytes of those that it wants in binary. */
export function encodeOutputs(
  request: InferenceRequest,
  version: Version,
  answers: Answer[],
): { outputs: InferenceResponse['outputs']; binary: Uint8Array[] } {
  const available = outputsOf(version, answers);
  const wanted: InferenceRequest['outputs'] = request.outputs?.length ? request.outputs : available;
  const binary: Uint8Array[] = [];
  const outputs = wanted.map(({ name, parameters }) => {
    let output = available.find((candidate) => candidate.name === name);
    if (!output) {
      throw invalidRequest(
        `There is no output ${shown(name)}; ask for ${shownList(available.map((each) => each.name))}.`,
      );
    }
    if (parameters?.classification) {
      if (name !== 'scores')
        throw invalidRequest('Only the output "scores" can be ranked; set classification on it.');
      output = topClasses(version, answers, parameters.classification);
    }
    if (!(parameters?.binary_data ?? request.parameters?.binary_data_output)) return output;
    const bytes = binaryOf(output);
    binary.push(bytes);
    return {
      name,
      datatype: output.datatype,
      shape: output.shape,
      parameters: { binary_data_size: bytes.length },
    };
  });
  return { outputs, binary };
}
