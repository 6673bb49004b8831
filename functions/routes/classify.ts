import { z } from 'zod';
import { isFields } from '../../core/data/json-values.ts';
import { modelName } from '../http/parameters.ts';
import { parse, route } from '../http/route.ts';
import { serverTiming } from '../serving/answer.ts';
import { type AnsweredBody, answerBody, readingOfBody } from '../serving/classify.ts';
import { withIntake } from '../serving/intake.ts';
import { jsonItems, type Reply } from '../serving/reply.ts';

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

/** What a caller of the service binding may pass beside the rows. */
export const optionsSchema = bodySchema.omit({ inputs: true });

const answerSchema = z
  .object({
    row: z.int().optional().describe('Its place in a table, from 1, counting empty rows'),
    file: z.string().optional().describe('Its path in a zip of pictures'),
    class: z.int(),
    label: z.string().optional(),
    abstained: z.boolean().optional().describe('Under abstainBelow: the best probability is below it'),
    classes: z.array(z.int()).optional().describe('Under top or multiLabel: the chosen set, in rising order'),
    labels: z.array(z.string()).optional(),
    withdrawn: z.string().optional().describe('Why float answered in place of this version’s stored proofs'),
    decision: z
      .object({
        rule: z.looseObject({ kind: z.string(), source: z.string() }),
        explanation: z.string(),
        modelSha256: z.string().optional(),
      })
      .optional()
      .describe('With explain: the rule in force, its source, and the hash of the float model'),
    unusual: z
      .array(z.object({ name: z.string(), value: z.number(), usual: z.array(z.number()).readonly() }))
      .optional()
      .describe('With explain: measures of the row that lie far outside their range on the calibration rows'),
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

/** Most bodies hold rows alone, which leaves the schema nothing to check. */
function validBody(json: unknown): z.infer<typeof bodySchema> {
  const isBare = isFields(json) && Array.isArray(json.inputs) && Object.keys(json).length === 1;
  return isBare ? (json as { inputs: unknown[] }) : parse(bodySchema, json, 'The body');
}

function replyOf(answered: AnsweredBody): Reply {
  const { version, answers, notes } = answered;
  const { bytes } = answers;
  const headers = { 'Content-Type': 'application/json', 'Server-Timing': serverTiming(answered) };
  const noted = notes?.length ? notes : undefined;
  const results = answers.short;
  if (results) return { headers, bytes, body: JSON.stringify({ version, results, notes: noted }) };
  function* pieces(): Generator<string | Uint8Array> {
    yield `{"version":${version},"results":[`;
    yield* jsonItems(answers);
    yield noted ? `],"notes":${JSON.stringify(noted)}}` : ']}';
  }
  return { headers, bytes, body: pieces() };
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
        'application/zip': null,
        'image/*': null,
      },
      reply: z.object({
        version: z.int(),
        results: z.array(answerSchema),
        notes: z.array(z.string()).optional().describe('What was passed over in the file'),
      }),
    },
    (c, { query }) => {
      const name = modelName(c);
      const contentType = c.req.header('Content-Type');
      return withIntake(
        c,
        (head, length) => readingOfBody(head, length, contentType),
        async (intake) => replyOf(await answerBody(c.env, name, intake, query, validBody)),
      );
    },
  ),
];
