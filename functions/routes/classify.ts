import { z } from 'zod';
import { rowsFromJson } from '../../core/data/read.ts';
import { parseJson, readBody } from '../http/body.ts';
import { modelName } from '../http/parameters.ts';
import { parse, route } from '../http/route.ts';
import { answerRows, MAX_CLASSIFY_BYTES, rowsOfFile } from '../serving/answer.ts';
import { withVersion } from '../serving/versions.ts';

const precision = z
  .string()
  .optional()
  .describe('Pins one rung, which then answers even what it cannot prove');
const VERSION = 'Pins a version; the current one by default';
const SCORES = "Adds the answering rung's scores. A proof covers the class, not these";
const EXPLAIN = 'Adds each rung that was tried, with its margin and the bound that it had to exceed';

const ENSEMBLE = "Asks the ensemble's members in turn, and never float";
const stream = z
  .string()
  .max(64)
  .optional()
  .describe("Takes the rows as consecutive steps: send the last answer's `stream`, or `start`");

const querySchema = z.strictObject({
  version: z.coerce.number().int().positive().optional().describe(VERSION),
  precision,
  scores: z.stringbool().optional().describe(SCORES),
  explain: z.stringbool().optional().describe(EXPLAIN),
  ensemble: z.stringbool().optional().describe(ENSEMBLE),
  stream,
});

const bodySchema = z.strictObject({
  inputs: z.array(z.unknown()).describe('Rows: each flat, nested, or an object with a field for each input'),
  version: z.int().positive().optional().describe(VERSION),
  precision,
  scores: z.boolean().optional().describe(SCORES),
  explain: z.boolean().optional().describe(EXPLAIN),
  ensemble: z.boolean().optional().describe(ENSEMBLE),
  stream,
});

const answerSchema = z
  .object({
    class: z.int(),
    label: z.string().optional(),
    abstained: z.boolean().optional().describe('Under abstainBelow: the best probability is below it'),
    classes: z.array(z.int()).optional().describe('Under top or multiLabel: the chosen set, in rising order'),
    labels: z.array(z.string()).optional(),
    withdrawn: z.string().optional().describe('Why float answered in place of this version’s stored proofs'),
    decision: z
      .object({
        rule: z.object({ kind: z.string(), source: z.string() }),
        explanation: z.string(),
        modelSha256: z.string().optional(),
      })
      .optional()
      .describe('With explain: the rule in force, its source, and the hash of the float model'),
    precision: z.string(),
    guarantee: z.enum(['proved', 'float', 'statistical', 'proved-for-member', 'none']),
    stream: z.string().optional().describe('The state to send with the next row of a stream'),
    member: z.int().optional().describe('The member of the ensemble that answered, from 0'),
    scores: z.array(z.number()).optional(),
    attempts: z
      .array(
        z.object({ precision: z.string(), class: z.int(), margin: z.number(), bound: z.number().nullable() }),
      )
      .optional(),
  })
  .meta({ id: 'Answer' });

/** Goes by content, since curl labels any body a form. Only JSON Lines, which starts alike, needs its type. */
function isJsonObject(bytes: Uint8Array, contentType = ''): boolean {
  const isBlankOrMark = (byte: number): boolean =>
    byte <= 0x20 || byte === 0xef || byte === 0xbb || byte === 0xbf;
  return bytes.find((byte) => !isBlankOrMark(byte)) === 0x7b && !/ndjson|jsonl/i.test(contentType);
}

export const classifyRoutes = [
  route(
    {
      id: 'classify',
      method: 'post',
      path: '/v1/models/:name/classify',
      summary: 'Classify rows, each at the lowest precision that can vouch for its class',
      access: 'classify',
      query: querySchema,
      accepts: {
        'application/json': bodySchema,
        'application/octet-stream': null,
        'application/x-ndjson': null,
        'text/csv': null,
      },
      reply: z.object({ version: z.int(), results: z.array(answerSchema) }),
    },
    async (c, { query }) => {
      const name = modelName(c);
      const bytes = await readBody(c.req.raw, MAX_CLASSIFY_BYTES);
      const json = isJsonObject(bytes, c.req.header('Content-Type'));
      const body = json ? parse(bodySchema, parseJson(bytes), 'The body') : undefined;
      const { version, inputs, ...options } = { ...query, ...body };
      return withVersion(c.env, name, version, async (served) => {
        const { layout } = served.classifier;
        const rows = inputs ? rowsFromJson(inputs, layout) : await rowsOfFile(bytes, layout);
        return { version: served.number, results: await answerRows(c, served, rows, options) };
      });
    },
  ),
];
