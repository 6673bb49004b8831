import { z } from 'zod';
import { FLOAT_PRECISION } from '../../core/classify/refine.ts';
import { sentInputsOf } from '../../core/pipeline/row-layout.ts';
import { rungOf } from '../../core/pipeline/version.ts';
import { route } from '../http/route.ts';
import { withPathVersion } from '../serving/versions.ts';

export const VERSION_PATH = '/v1/models/:name/versions/:version';

const columnSchema = z
  .object({
    name: z.string().optional(),
    kind: z.enum(['number', 'integer', 'text']),
    categories: z
      .array(z.union([z.string(), z.number()]))
      .readonly()
      .optional(),
    closed: z.boolean().optional().describe('A value outside the categories is refused'),
    optional: z.boolean().optional().describe('The model fills a missing number'),
    unused: z.boolean().optional().describe('The model never reads it'),
  })
  .meta({ id: 'Column' });

export const versionRoutes = [
  route(
    {
      id: 'getVersion',
      method: 'get',
      path: VERSION_PATH,
      summary: 'Show what a version takes, and the recipe that made it',
      access: 'admin',
      reply: z.object({
        version: z.int(),
        inputs: z.array(
          z.object({ name: z.string(), type: z.string(), rowShape: z.array(z.int()).readonly() }),
        ),
        columns: z.array(columnSchema).readonly().optional().describe('Each value of a row, for a table'),
        modelClasses: z
          .array(z.string())
          .readonly()
          .optional()
          .describe("The file's own names, when the recipe gave none"),
        precisions: z.array(z.string()),
        recipe: z.looseObject({}).describe('With its defaults filled in'),
      }),
    },
    (c) =>
      withPathVersion(c, ({ number, version }) => ({
        version: number,
        inputs: sentInputsOf(version.signature),
        columns: version.signature.table?.columns,
        modelClasses: version.signature.classes,
        precisions: [...version.rungs.map(({ precision }) => precision), FLOAT_PRECISION],
        recipe: version.recipe,
      })),
  ),
  route(
    {
      id: 'getReport',
      method: 'get',
      path: `${VERSION_PATH}/report`,
      summary: "Show each rung's size, agreement with float, share proved and accuracy",
      access: 'admin',
      reply: z.looseObject({
        method: z.string(),
        rungs: z.array(
          z.looseObject({ precision: z.string(), bytes: z.int(), qef: z.array(z.number()).optional() }),
        ),
      }),
    },
    (c) => withPathVersion(c, ({ version }) => c.json(version.report as object)),
  ),
  route(
    {
      id: 'downloadOnnx',
      method: 'get',
      path: `${VERSION_PATH}/model.onnx`,
      summary: 'Download a rung as standard ONNX',
      access: 'admin',
      query: z.strictObject({ precision: z.string().optional().describe('The lowest rung by default') }),
      produces: 'application/octet-stream',
    },
    (c, { query }) =>
      withPathVersion(c, async ({ name, number, version, store }) => {
        const { onnx, precision } = rungOf(version, query.precision);
        return c.body((await store.load(onnx)) as Uint8Array<ArrayBuffer>, 200, {
          'Content-Type': 'application/octet-stream',
          'Content-Disposition': `attachment; filename="${name}-${number}-${precision}.onnx"`,
        });
      }),
  ),
];
