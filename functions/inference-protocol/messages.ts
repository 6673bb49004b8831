import { z } from 'zod';
import type { NumberItems } from '../../core/data/json-numbers.ts';
import type { Cut } from '../../core/data/json-split.ts';
import { isFields } from '../../core/data/json-values.ts';
import { SurequantError } from '../../core/errors.ts';
import { LIMITS } from '../../core/limits.ts';
import { parseJson } from '../http/body.ts';
import { parse } from '../http/route.ts';
import type { Intake, Reading } from '../serving/intake.ts';
import { readPackedJson } from '../serving/packed-json.ts';

/** The length of the JSON that precedes a message's binary tensors. */
export const JSON_LENGTH_HEADER = 'Inference-Header-Content-Length';

export const tensorMetadataSchema = z.object({
  name: z.string(),
  datatype: z.string(),
  shape: z.array(z.int()),
});

export const requestSchema = z.object({
  id: z.string().nullish(),
  parameters: z
    .looseObject({
      binary_data_output: z.boolean().optional(),
      precision: z.string().optional().describe('Pins one rung'),
    })
    .nullish(),
  inputs: z.array(
    tensorMetadataSchema.extend({
      shape: z.array(z.unknown()).max(16).pipe(z.array(z.int().nonnegative())),
      parameters: z.looseObject({ binary_data_size: z.int().nonnegative().optional() }).nullish(),
      data: z.array(z.unknown()).nullish(),
    }),
  ),
  outputs: z
    .array(
      z.object({
        name: z.string(),
        parameters: z
          .looseObject({
            binary_data: z.boolean().optional(),
            classification: z.int().nonnegative().optional(),
          })
          .nullish(),
      }),
    )
    .max(16)
    .nullish(),
});

export const responseSchema = z.object({
  model_name: z.string(),
  model_version: z.string(),
  id: z.string().optional(),
  outputs: z.array(
    tensorMetadataSchema.extend({
      parameters: z.object({ binary_data_size: z.int() }).optional(),
      data: z.array(z.union([z.number(), z.string()])).optional(),
    }),
  ),
});

export type TensorMetadata = z.infer<typeof tensorMetadataSchema>;
export type InferenceRequest = z.infer<typeof requestSchema>;
export type InputTensor = InferenceRequest['inputs'][number];
export type InferenceResponse = z.infer<typeof responseSchema>;

export function invalidRequest(message: string): SurequantError {
  return new SurequantError('invalid_request', message);
}

/** Binary tensors are read as they arrive, unless several have to be read side by side. */
export function readingOfMessage(head: Uint8Array, jsonLength: string | undefined): Reading {
  if (jsonLength === undefined || Number(jsonLength) > head.length) return jsonLength ? 'whole' : 'packed';
  const json = new TextDecoder().decode(head.subarray(0, Number(jsonLength)));
  return json.split('"binary_data_size"').length > 2 ? 'whole' : 'stream';
}

/** The items of a tensor's `data`, in groups. */
export type DataGroups = AsyncIterator<NumberItems | unknown[], void> | Iterator<unknown[], void>;

export interface Message {
  readonly request: InferenceRequest;
  /** Where the binary tensors begin, if the request has a place for them. */
  readonly jsonLength?: number;
  dataOf(input: InputTensor): DataGroups;
}

/** A schema reports every wrong item of a list, so the length is checked first. */
function parseRequest(json: unknown): InferenceRequest {
  for (const field of isFields(json) ? ['inputs', 'outputs'] : []) {
    const list = Reflect.get(json as object, field);
    if (Array.isArray(list) && list.length > LIMITS.ports) {
      throw invalidRequest(`"${field}" has ${list.length} items; send one tensor for each of the model's.`);
    }
  }
  return parse(requestSchema, json, 'The body');
}

/** Clients send no Content-Type; the length header alone says that bytes follow the JSON. */
export async function readMessage(intake: Intake, header: string | undefined): Promise<Message> {
  const { whole, source, admission } = intake;
  const jsonLength = header === undefined ? undefined : Number(header);
  const length = jsonLength ?? source.size;
  if (!(length >= 1 && length <= source.size && Number.isInteger(jsonLength ?? 0))) {
    throw invalidRequest(
      `The body is empty, or ${JSON_LENGTH_HEADER} does not lie within it; set it to the JSON's length in bytes.`,
    );
  }
  if (whole) {
    const request = parseRequest(parseJson(whole.subarray(0, length)));
    return { request, jsonLength, dataOf: ({ data }) => (data?.length ? [data] : []).values() };
  }
  intake.readForwardOnly();
  const cut: Cut = (depth, field) => depth === 3 && field === 'data';
  const { outline, lists } = await readPackedJson(source, admission, { cut, length });
  const dataOf: Message['dataOf'] = ({ data }) => lists[Number(data?.[0])]?.drain() ?? [].values();
  return { request: parseRequest(outline), jsonLength, dataOf };
}
