// The models of the load benchmark and the requests put to them. ONNX Runtime gives the expected classes.
import { gzipSync } from 'node:zlib';
import { Random } from '../../core/tensor/random.ts';
import { npyOf } from '../../test/support/corpus.ts';
import { oracleClasses } from '../../test/support/onnx-runtime.ts';
import { perceptronJob, SLOW_ROW, slowJob } from '../../test/support/serving-models.ts';
import { tinyJob, tinyRows } from '../../test/support/tiny-classifier.ts';

export interface Ask {
  readonly kind: string;
  readonly path: string;
  readonly body: Uint8Array;
  readonly headers?: Record<string, string>;
  /** The classes of its first rows, which the rest repeat. A request without them must be refused. */
  readonly classes?: readonly number[];
  readonly rows?: number;
}

const WIDTH = 784;
const DISTINCT_ROWS = 50;
/** Each takes about 10 MB loaded, and the isolate's account has 64 for everything. */
const LARGE_MODELS = 8;
const GZIP = { 'Content-Encoding': 'gzip' };

const values = new Random(2).normals(DISTINCT_ROWS * WIDTH);
const lists = Array.from({ length: DISTINCT_ROWS }, (_, row) => [
  ...values.subarray(row * WIDTH, (row + 1) * WIDTH),
]);
const pathOf = (name: string): string => `/v1/models/${name}/classify`;
const repeatedText = (text: string, times: number, separator = ','): string =>
  Array(times).fill(text).join(separator);

function repeatedValues(once: Float32Array, times: number): Float32Array {
  const all = new Float32Array(times * once.length);
  for (let copy = 0; copy < times; copy++) all.set(once, copy * once.length);
  return all;
}

/** Publishes a small model with wide rows, and gives for each format a way to ask it `times` × 50 rows. */
export async function wideModel(worker): Promise<Record<string, (times: number) => Ask>> {
  const job = perceptronJob({ width: WIDTH, hidden: 32 });
  await worker.publish('wide', job);
  const classes = [...(await oracleClasses(job.model, values, [WIDTH]))];
  const ask = (kind: string, times: number, body: string | Uint8Array, more = {}): Ask => ({
    ...{ kind, path: pathOf('wide'), body: Buffer.from(body), classes, rows: times * DISTINCT_ROWS },
    ...more,
  });
  const protocol = { path: '/v2/models/wide/infer' };
  const tensor = (times: number) => ({ name: 'x', datatype: 'FP32', shape: [times * DISTINCT_ROWS, WIDTH] });
  return {
    json: (times) =>
      ask('JSON', times, `{"inputs":[${repeatedText(JSON.stringify(lists).slice(1, -1), times)}]}`),
    npy: (times) => ask('.npy', times, npyOf(repeatedValues(values, times), tensor(times).shape)),
    csv: (times) =>
      ask('gzipped CSV', times, gzipSync(repeatedText(lists.join('\n'), times, '\n')), { headers: GZIP }),
    tensorJson(times) {
      const start = JSON.stringify({ inputs: [tensor(times)] }).slice(0, -3);
      return ask('v2 JSON', times, `${start},"data":[${repeatedText(lists.join(), times)}]}]}`, protocol);
    },
    tensorBinary(times) {
      const bytes = Buffer.from(repeatedValues(values, times).buffer);
      const json = Buffer.from(
        JSON.stringify({ inputs: [{ ...tensor(times), parameters: { binary_data_size: bytes.length } }] }),
      );
      const headers = { 'Inference-Header-Content-Length': String(json.length) };
      return ask('v2 binary', times, Buffer.concat([json, bytes]), { ...protocol, headers });
    },
  };
}

/** Bodies of 15 to 16 MB. */
export async function largestBodies(worker): Promise<Ask[]> {
  const { json, npy, csv, tensorJson, tensorBinary } = await wideModel(worker);
  return [json(21), npy(106), csv(21), tensorJson(21), tensorBinary(106)];
}

/** The most rows with the longest answers, and a batch that computes for about a second. */
export async function longestBatches(worker): Promise<Ask[]> {
  const [tiny, slow, rows] = [tinyJob(), slowJob(), tinyRows(1, 20_000)];
  await worker.publish('tiny', tiny);
  await worker.publish('slow', slow);
  const pixels = new Random(3).normals(20 * 24 * 24, 2);
  return [
    {
      kind: '20,000 explained rows',
      path: `${pathOf('tiny')}?scores=true&explain=true`,
      body: rows.npy,
      classes: await rows.classesBy(tiny.model),
      rows: 20_000,
    },
    {
      kind: 'slow rows',
      path: pathOf('slow'),
      body: npyOf(repeatedValues(pixels, 30), [600, ...SLOW_ROW]),
      classes: [...(await oracleClasses(slow.model, pixels, SLOW_ROW))],
      rows: 600,
    },
  ];
}

export async function moreModelsThanFit(worker): Promise<Ask[]> {
  const asks: Ask[] = [];
  for (let seed = 1; seed <= LARGE_MODELS; seed++) {
    const job = perceptronJob({ width: WIDTH, hidden: 2000, seed });
    await worker.publish(`large-${seed}`, job);
    const classes = [...(await oracleClasses(job.model, values, [WIDTH]))];
    asks.push({
      kind: 'one of eight large models',
      path: pathOf(`large-${seed}`),
      body: npyOf(values, [DISTINCT_ROWS, WIDTH]),
      classes,
      rows: DISTINCT_ROWS,
    });
  }
  return asks;
}

export function faultyBodies(): Ask[] {
  const faulty = (path: string, body: string | Uint8Array, headers?: Ask['headers']): Ask => ({
    kind: 'faulty',
    path,
    body: Buffer.from(body),
    headers,
  });
  const objects = gzipSync(`{"inputs":[${repeatedText('{}', 5e6)}]}`);
  return [
    faulty(pathOf('wide'), objects, GZIP),
    faulty(pathOf('absent'), objects, GZIP),
    faulty('/v2/models/wide/infer', `{"inputs":[${repeatedText('0', 300_000)}]}`),
    faulty(pathOf('tiny'), JSON.stringify({ inputs: tinyRows(1, 20_001).lists })),
    faulty(pathOf('wide'), npyOf(repeatedValues(values, 110), [110 * DISTINCT_ROWS, WIDTH])),
    faulty(pathOf('wide'), gzipSync(`{"inputs":[${' '.repeat(64 << 20)}]}`), GZIP),
    faulty(pathOf('wide'), `{"inputs":[${repeatedText(JSON.stringify(lists[0]), 500)}`),
  ];
}

export function classesIn({ results, outputs }): number[] {
  return results?.map((answer) => answer.class) ?? outputs.find(({ name }) => name === 'class').data;
}

export function isRight({ classes, rows }: Ask, found: readonly number[]): boolean {
  return (
    classes !== undefined &&
    found.length === rows &&
    found.every((each, row) => each === classes[row % classes.length])
  );
}
