import { z } from 'zod';
import { FLOAT_PRECISION } from '../../core/classify/refine.ts';
import { SurequantError } from '../../core/errors.ts';
import { describeRows } from '../../core/pipeline/describe-rows.ts';
import { FILE_PARTS, rungOf } from '../../core/pipeline/version.ts';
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

const lengthsSchema = z
  .object({
    axes: z
      .array(z.int())
      .readonly()
      .describe('For each input, the axis that counts steps or tokens; -1 for none'),
    longest: z.int(),
    binding: z.boolean().optional().describe('The model itself can take no longer row'),
    uniform: z.boolean().optional().describe('All the rows of its job had the length that `inputs` shows'),
    longestWork: z.number().optional().describe('How many times the work of a usual row the longest takes'),
  })
  .describe('Present when rows may have any length');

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
        inputs: z
          .array(
            z.object({
              name: z.string(),
              type: z.string(),
              rowShape: z.array(z.int()).readonly().describe('-1 where rows may differ in length'),
            }),
          )
          .readonly(),
        accepts: z
          .array(z.enum(['texts', 'pictures', 'columns']))
          .readonly()
          .describe('What it takes besides arrays of numbers'),
        lengths: lengthsSchema.optional(),
        tokenRoles: z
          .array(z.enum(['ids', 'mask', 'types', 'positions', 'length']))
          .readonly()
          .optional()
          .describe('What each input takes. A row may leave out all but the ids'),
        columns: z.array(columnSchema).readonly().optional().describe('Each value of a row, for a table'),
        modelClasses: z
          .array(z.string())
          .readonly()
          .optional()
          .describe("The file's own names, when the recipe gave none"),
        precisions: z.array(z.string()),
        recipe: z.looseObject({}).describe('With its defaults filled in'),
        writtenRecipe: z.unknown().optional().describe('As it was sent'),
        files: z
          .partialRecord(z.enum(FILE_PARTS), z.int())
          .describe('The bytes of each file that a later job can inherit'),
      }),
    },
    (c) =>
      withPathVersion(c, ({ number, version }) => ({
        version: number,
        ...describeRows(version),
        modelClasses: version.signature.classes,
        precisions: [...version.rungs.map(({ precision }) => precision), FLOAT_PRECISION],
        recipe: version.recipe,
        writtenRecipe: version.sources.recipe,
        files: Object.fromEntries(
          FILE_PARTS.map((part) => [part, version.sources[part]?.size]).filter(([, size]) => size),
        ),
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
      id: 'downloadTokenizer',
      method: 'get',
      path: `${VERSION_PATH}/tokenizer.json`,
      summary: 'Download the tokenizer that a version reads texts with',
      access: 'admin',
      reply: z.looseObject({}),
    },
    (c) =>
      withPathVersion(c, async ({ version, store }) => {
        const file = version.signature.tokens?.tokenizer;
        if (!file)
          throw new SurequantError(
            'not_found',
            'This version has no tokenizer; run a job with the part "tokenizer".',
          );
        return c.body((await store.load(file)) as Uint8Array<ArrayBuffer>, 200, {
          'Content-Type': 'application/json',
        });
      }),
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
