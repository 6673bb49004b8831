import { z } from 'zod';
import type { Platform } from '../../durable-objects/platform.ts';
import { modelName, versionNumber } from '../http/parameters.ts';
import { type Route, route } from '../http/route.ts';
import { MAX_ROWS } from '../serving/answer.ts';
import { reportUsage } from '../serving/usage.ts';
import { withPathVersion } from '../serving/versions.ts';
import { inputMetadata } from './inputs.ts';
import type { TensorMetadata } from './messages.ts';
import { outputMetadata } from './outputs.ts';

/* What Triton's clients ask beyond the protocol's core. */

/** The registry keeps counts for this long. */
const COUNTED_HOURS = 720;

const portSchema = z.object({ name: z.string(), data_type: z.string(), dims: z.array(z.int()) });
const statisticsSchema = z.object({
  model_stats: z.array(
    z.object({
      name: z.string(),
      version: z.string(),
      inference_count: z.int().describe('Rows answered in the last 30 days'),
    }),
  ),
});

/** A configuration leaves out the batch axis. */
function portOf({ name, datatype, shape }: TensorMetadata): z.infer<typeof portSchema> {
  return { name, data_type: `TYPE_${datatype === 'BYTES' ? 'STRING' : datatype}`, dims: shape.slice(1) };
}

async function statisticsOf(
  platform: Platform,
  name: string,
  versions: Iterable<number>,
): Promise<z.infer<typeof statisticsSchema>['model_stats']> {
  const counts = await platform.registry.countAnswers(name, COUNTED_HOURS);
  return Array.from(versions, (version) => ({
    name,
    version: String(version),
    inference_count: counts.reduce((sum, each) => sum + (each.version === version ? each.count : 0), 0),
  }));
}

async function publishedModels({ registry }: Platform): Promise<{ name: string; version: number }[]> {
  return (await registry.listModels()).flatMap(({ name, currentVersion }) =>
    currentVersion === null ? [] : [{ name, version: currentVersion }],
  );
}

export function tritonModelRoutes(path: string, suffix: string): Route[] {
  return [
    route(
      {
        id: `getConfiguration${suffix}`,
        method: 'get',
        path: `${path}/config`,
        summary: "Show a model's tensors as a Triton configuration",
        access: 'classify',
        reply: z.object({
          name: z.string(),
          platform: z.string(),
          max_batch_size: z.int(),
          input: z.array(portSchema),
          output: z.array(portSchema),
        }),
      },
      (c) =>
        withPathVersion(c, (served) => ({
          name: served.name,
          platform: 'onnx_onnxv1',
          max_batch_size: MAX_ROWS,
          input: inputMetadata(served).map(portOf),
          output: outputMetadata(served).map(portOf),
        })),
    ),
    route(
      {
        id: `getStatistics${suffix}`,
        method: 'get',
        path: `${path}/stats`,
        summary: "Count a model's answers by version",
        access: 'admin',
        reply: statisticsSchema,
      },
      async (c) => {
        const versions = await withPathVersion(c, ({ number, pointer }) =>
          versionNumber(c) === undefined ? [...pointer.versions.keys()] : [number],
        );
        await reportUsage(c.env.platform);
        return { model_stats: await statisticsOf(c.env.platform, modelName(c), versions) };
      },
    ),
  ];
}

export const tritonServerRoutes = [
  route(
    {
      id: 'getRepositoryIndex',
      method: 'post',
      path: '/v2/repository/index',
      summary: 'List the published models with their current versions',
      access: 'admin',
      reply: z.array(
        z.object({
          name: z.string(),
          version: z.string(),
          state: z
            .literal('READY')
            .describe("Published. Only a model's own readiness route looks for damage"),
        }),
      ),
    },
    async (c) =>
      (await publishedModels(c.env.platform)).map(({ name, version }) => ({
        name,
        version: String(version),
        state: 'READY' as const,
      })),
  ),
  route(
    {
      id: 'getAllStatistics',
      method: 'get',
      path: '/v2/models/stats',
      summary: "Count the answers of every model's current version",
      access: 'admin',
      reply: statisticsSchema,
    },
    async ({ env: { platform } }) => {
      await reportUsage(platform);
      const models = await publishedModels(platform);
      const each = await Promise.all(
        models.map(({ name, version }) => statisticsOf(platform, name, [version])),
      );
      return { model_stats: each.flat() };
    },
  ),
];
