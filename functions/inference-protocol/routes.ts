import { z } from 'zod';
import { SurequantError } from '../../core/errors.ts';
import { ABOUT } from '../about.ts';
import { type HttpContext, type Route, route } from '../http/route.ts';
import { answerRows } from '../serving/answer.ts';
import { withIntake } from '../serving/intake.ts';
import { withPathVersion } from '../serving/versions.ts';
import { inputMetadata, rowsOfTensors } from './inputs.ts';
import {
  JSON_LENGTH_HEADER,
  readingOfMessage,
  readMessage,
  requestSchema,
  responseSchema,
  tensorMetadataSchema,
} from './messages.ts';
import { encodeReply, outputMetadata, wantedOutputs } from './outputs.ts';
import { tritonModelRoutes, tritonServerRoutes } from './triton.ts';

function infer(c: HttpContext): Promise<Response> {
  const jsonLength = c.req.header(JSON_LENGTH_HEADER);
  return withIntake(
    c,
    (head) => readingOfMessage(head, jsonLength),
    async (intake) => {
      const { admission, source } = intake;
      const message = await readMessage(intake, jsonLength);
      const { request } = message;
      const scores = !request.outputs?.length || request.outputs.some(({ name }) => name === 'scores');
      const options = { precision: request.parameters?.precision, scores };
      return withPathVersion(
        c,
        async (served) => {
          const outputs = wantedOutputs(request, served);
          const rows = await rowsOfTensors(message, source, served);
          const answered = await answerRows({ env: c.env, served, admission, options }, rows);
          const head = {
            model_name: served.name,
            model_version: String(served.number),
            id: request.id ?? undefined,
          };
          return encodeReply(head, outputs, answered, admission);
        },
        options,
      );
    },
  );
}

/** Loads the ladder, since only that shows damage. The protocol wants a 4xx for a model that is not ready. */
function readiness(c: HttpContext): Promise<{ name: string; ready: boolean }> {
  return withPathVersion(c, ({ name }) => ({ name, ready: true }), {}).catch((error) => {
    throw error.code === 'corrupt' ? new SurequantError('conflict', error.message) : error;
  });
}

function modelRoutes(path: string, suffix: string): Route[] {
  return [
    route(
      {
        id: `getMetadata${suffix}`,
        method: 'get',
        path,
        summary: "Show a model's input and output tensors",
        access: 'classify',
        reply: z.object({
          name: z.string(),
          versions: z.array(z.string()),
          platform: z.string(),
          inputs: z.array(tensorMetadataSchema),
          outputs: z.array(tensorMetadataSchema),
        }),
      },
      (c) =>
        withPathVersion(c, (served) => ({
          name: served.name,
          versions: Array.from(served.pointer.versions.keys(), String),
          platform: 'onnx_onnxv1',
          inputs: inputMetadata(served),
          outputs: outputMetadata(served),
        })),
    ),
    route(
      {
        id: `getReadiness${suffix}`,
        method: 'get',
        path: `${path}/ready`,
        summary: 'Succeed if the model can be asked',
        access: 'classify',
        reply: z.object({ name: z.string(), ready: z.boolean() }),
      },
      readiness,
    ),
    route(
      {
        id: `infer${suffix}`,
        method: 'post',
        path: `${path}/infer`,
        summary: 'Classify a batch of tensors. A proof covers the class, not the scores',
        access: 'classify',
        accepts: { 'application/json': requestSchema, 'application/octet-stream': null },
        reply: responseSchema,
      },
      infer,
    ),
    ...tritonModelRoutes(path, suffix),
  ];
}

/** The Open Inference Protocol, version 2, as Triton and KServe speak it. */
export const inferenceProtocolRoutes = [
  ...(['live', 'ready'] as const).map((probe) =>
    route(
      {
        id: probe === 'live' ? 'isLive' : 'isReady',
        method: 'get',
        path: `/v2/health/${probe}`,
        summary: `Succeed if the server is ${probe}`,
        access: 'health',
        reply: z.object({ live: z.boolean(), ready: z.boolean() }),
      },
      async () => ({ live: true, ready: true }),
    ),
  ),
  route(
    {
      id: 'getServer',
      method: 'get',
      path: '/v2',
      summary: "Show the server's name, version and protocol extensions",
      access: 'classify',
      reply: z.object({ name: z.string(), version: z.string(), extensions: z.array(z.string()) }),
    },
    async () => ({
      name: ABOUT.name,
      version: ABOUT.version,
      extensions: ['binary_tensor_data', 'classification', 'model_configuration', 'statistics'],
    }),
  ),
  ...tritonServerRoutes,
  ...modelRoutes('/v2/models/:name', ''),
  ...modelRoutes('/v2/models/:name/versions/:version', 'OfVersion'),
];
