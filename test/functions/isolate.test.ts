import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { after, before, describe, test } from 'node:test';
import { constants, deflateRawSync, gzipSync } from 'node:zlib';
import { peakMemory } from '../../bench/peak-memory.ts';
import { Random } from '../../core/tensor/random.ts';
import { npyOf } from '../support/corpus.ts';
import { oracleClasses } from '../support/onnx-runtime.ts';
import { assertRefused, formOf, startProcess, TOKEN, until } from '../support/server.ts';
import { perceptronJob, slowJob, slowRows } from '../support/serving-models.ts';
import { startStrictDeno, startStrictWorker } from '../support/strict-worker.ts';
import { tinyJob, tinyRows } from '../support/tiny-classifier.ts';
import { branchingModel } from '../support/wide-model.ts';

const MIB = 2 ** 20;
const WIDTH = 784;
const WIDE = '/v1/models/wide/classify';
const GZIP = { 'Content-Encoding': 'gzip' };
const variables = { MAX_REQUEST_SECONDS: '2' };

const wide = perceptronJob({ width: WIDTH, hidden: 8 });
const distinct = new Random(2).normals(50 * WIDTH);
const expected = [...(await oracleClasses(wide.model, distinct, [WIDTH]))];
const lists = expected.map((_, row) => [...distinct.subarray(row * WIDTH, (row + 1) * WIDTH)]);
const repeated = (items, times) => Array(times).fill(items).flat();
const classesIn = ({ results }) => results.map((answer) => answer.class);
const listText = (times) => `[${repeated([JSON.stringify(lists).slice(1, -1)], times)}]`;

/** A gzip header, and the same run of blocks 64 times over. It needs no end, since it is never read that far. */
const blanks = deflateRawSync(Buffer.alloc(8 * MIB, ' '), { finishFlush: constants.Z_FULL_FLUSH });
const bomb = Buffer.concat([gzipSync('').subarray(0, 10), ...Array(64).fill(blanks)]);

function arrayOf(times: number) {
  const values = new Float32Array(times * distinct.length);
  for (let copy = 0; copy < times; copy++) values.set(distinct, copy * distinct.length);
  return npyOf(values, [50 * times, WIDTH]);
}

for (const [runtime, start] of Object.entries({ workerd: startStrictWorker, deno: startStrictDeno })) {
  describe(`one isolate on ${runtime}`, () => {
    const server = {};
    before(async () => {
      Object.assign(server, await start({ variables }));
      await server.publish('wide', wide);
      await server.classify('wide', { inputs: lists });
    });
    after(() => server.stop());

    /**
     * Gives the result of `work`, during which the isolate must grow by less than `megabytes`, without its garbage.
     * Work goes on between a collection and its sample, and that garbage only adds, so it has a few tries.
     */
    async function within(megabytes: number, work, tries = 3) {
      const { result, idle, peak } = await peakMemory(server, work, { collect: true, everyMs: 50 });
      if (peak - idle < megabytes * MIB) return result;
      assert.ok(tries > 1, `${(peak - idle) / MIB} MB`);
      return within(megabytes, work, tries - 1);
    }

    test('millions of wrong values are refused at the first, however they are wrapped', async () => {
      const many = '{},'.repeat(5e6);
      await assertRefused(
        server.send('POST', WIDE, gzipSync(`{"inputs":[${many}{}]}`), GZIP),
        400,
        'invalid_data',
        /^Row 1 /,
      );
      for (const text of [`{"inputs":[[${many}0]]}`, `{"other":[${many}0]}`, `[[${many}0]]`]) {
        await assertRefused(server.send('POST', WIDE, gzipSync(text), GZIP), 413, 'too_large');
      }
      for (const [zeros, ...refusal] of [
        [30_000, 400, 'invalid_request'],
        [300_000, 413, 'too_large'],
      ]) {
        await assertRefused(
          server.send('POST', '/v2/models/wide/infer', { inputs: Array(zeros).fill(0) }),
          ...refusal,
        );
      }
    });

    test('a small body that unpacks to half a gigabyte is unpacked only as far as the limit', async () => {
      await within(20, () => assertRefused(server.send('POST', WIDE, bomb, GZIP), 413, 'too_large'));
      const padded = gzipSync(`{"inputs":[[1,${' '.repeat(17 * MIB)}`);
      await within(4, () => assertRefused(server.send('POST', WIDE, padded, GZIP), 413, 'too_large'));
    });

    test('the largest JSON body is answered in a few megabytes, with the options that follow its rows', async () => {
      const body = `{"inputs":${listText(21)},"precision":"float32"}`;
      assert.ok(body.length > 15 * MIB);
      const result = await within(7, () => server.classify('wide', body));
      assert.deepEqual(classesIn(result), repeated(expected, 21));
      assert.ok(result.results.every(({ guarantee }) => guarantee === 'float'));
    });

    test('long bodies of every kind give the answers of a short one', async () => {
      const short = await server.classify('wide', { inputs: lists }, '?scores=true');
      const lines = lists.map((x) => JSON.stringify({ x })).join('\n');
      for (const [body, headers] of [
        [listText(2)],
        [gzipSync(listText(2)), GZIP],
        [gzipSync(arrayOf(2)), GZIP],
        [gzipSync(repeated(lists, 2).join('\r\n')), GZIP],
        [`${lines}\n${lines}`, { 'Content-Type': 'application/x-ndjson' }],
        [
          `{"labels":[${Array(100).fill(1)}],"inputs":${listText(2)}}`,
          { 'Content-Type': 'application/x-ndjson' },
        ],
      ]) {
        const { results } = await server.call('POST', `${WIDE}?scores=true`, body, headers);
        assert.deepEqual(
          results.map(({ row, ...answer }) => answer),
          repeated(short.results, 2),
        );
      }
      const inputs = [{ name: 'x', data: repeated(lists.flat(), 8), datatype: 'FP32', shape: [400, WIDTH] }];
      const { outputs } = await server.call('POST', '/v2/models/wide/infer', { inputs });
      assert.deepEqual(
        outputs[0].data,
        repeated(
          short.results.flatMap(({ scores }) => scores),
          8,
        ),
      );
      await assertRefused(
        server.send('POST', WIDE, `{"inputs":${listText(2).slice(0, -2)},null]]}`),
        400,
        'invalid_data',
        /^Row 100 /,
      );
      await assertRefused(
        server.send('POST', WIDE, `{"inputs":${listText(2)}`),
        400,
        'invalid_request',
        /cut short/,
      );
      const damaged = gzipSync(listText(1));
      await assertRefused(
        server.send('POST', WIDE, damaged.with(-6, ~damaged.at(-6)), GZIP),
        400,
        'invalid_request',
      );
    });

    test('a client that stops reading a long reply is no bug, and the next gets all of its own', async () => {
      const path = `${WIDE}?scores=true&explain=true`;
      for (let client = 0; client < 3; client++)
        await (await server.send('POST', path, arrayOf(60))).body.cancel();
      const short = await server.call('POST', path, arrayOf(1));
      assert.deepEqual((await server.call('POST', path, arrayOf(60))).results, repeated(short.results, 60));
      assert.ok(!server.logs.some((line) => /"bug"|Uncaught/.test(line)), server.logs.join('\n'));
    });

    test('eight of the largest arrays at once are all answered', async () => {
      const body = arrayOf(100);
      const result = await within(20, () =>
        Promise.all(Array.from({ length: 8 }, () => server.classify('wide', body))),
      );
      for (const reply of result) assert.deepEqual(classesIn(reply), repeated(expected, 100));
    });

    test('work past the CPU limit is refused with the rows that fit, and those let other requests in', async () => {
      await server.publish('slow', slowJob());
      const path = '/v1/models/slow/classify';
      const refusal = await server.send('POST', path, slowRows(2000));
      const fitting = Number(/at most (\d+) rows/.exec((await refusal.json()).error)[1]);
      assert.equal(refusal.status, 413);
      const table = `${Array(24 * 24).fill(0)}\n`.repeat(fitting + 1);
      await assertRefused(server.send('POST', path, table), 413, 'too_large', new RegExp(`${fitting} rows`));

      let [running, longestWait] = [true, 0];
      const begun = performance.now();
      const batch = server.classify('slow', slowRows(fitting)).finally(() => {
        running = false;
      });
      while (running) {
        const asked = performance.now();
        await server.call('GET', '/v2/health/live');
        longestWait = Math.max(longestWait, performance.now() - asked);
      }
      assert.equal((await batch).results.length, fitting);
      assert.ok(longestWait < (performance.now() - begun) / 2);
    });

    test('a small model with many wide tensors alive at once is refused', async () => {
      const model = branchingModel({ branches: 60, side: 512, alive: true });
      const job = formOf({ model, recipe: { method: 'nearest', ladder: [8] } });
      await assertRefused(server.send('POST', '/v1/models/branching/jobs', job), 413, 'too_large', /memory/);
    });

    test('a damaged version is not ready', async () => {
      const others = await server.keys('blobs/');
      await server.publish('damaged', tinyJob(2));
      await server.call('GET', '/v2/models/damaged');
      await server.control({ corrupt: (await server.keys('blobs/')).filter((key) => !others.includes(key)) });
      await assertRefused(server.send('GET', '/v2/models/damaged/ready'), 409, 'conflict', /hash/);
    });

    // These two put the clock forward, after which workerd would start no job in time.
    test('sixteen requests to a cold model share one load, in two round trips', async () => {
      await server.publish('cold', tinyJob());
      const before = await server.control({
        advance: 20_000,
        setFaults: { slow: { ms: 200, match: 'get' } },
      });
      await Promise.all(Array.from({ length: 16 }, () => server.classify('cold', tinyRows(1, 200).npy)));
      const { calls, readRounds } = await server.inject({});
      // The pointer; then the version, the rung, its certificate and float.
      assert.deepEqual([calls.get - before.calls.get, readRounds - before.readRounds], [5, 2]);
    });

    test('a model in memory answers through ten minutes of failing storage, and no longer', async () => {
      const ask = () => server.send('POST', WIDE, { inputs: lists.slice(0, 1) });
      await server.control({ advance: 20_000 });
      assert.equal((await ask()).status, 200);
      await server.control({ advance: 540_000, setFaults: { fail: { match: 'get' } } });
      assert.equal((await ask()).status, 200);
      await server.control({ advance: 61_000 });
      await assertRefused(ask(), 503, 'unavailable');
      await server.inject({});
      assert.equal((await ask()).status, 200);
    });

    test('a client that hangs up is no bug, and gives back its memory', async () => {
      const failures = () => server.logs.filter((line) => line.includes('"request.failed"')).length;
      for (const length of [1000, 16e6, 16e6, 16e6]) {
        const known = failures();
        const headers = { Authorization: `Bearer ${TOKEN}`, 'Content-Length': length };
        const sent = request(server.url + WIDE, { method: 'POST', headers }).on('error', () => {});
        sent.write(`{"inputs":${listText(1)}`.slice(0, length / 2));
        await once(sent, 'socket');
        await server.control();
        await server.control();
        sent.destroy();
        await until(() => failures() > known, 20);
      }
      assert.equal(
        (await server.call('POST', WIDE, gzipSync(`{"inputs":${listText(1)}}`), GZIP)).results.length,
        50,
      );
      assert.deepEqual(
        server.logs.filter((line) => line.includes('"bug"')),
        [],
      );
    });
  });
}

test('a second server on the same state folder is refused, whichever the runtime', async (t) => {
  const first = await startProcess('deno');
  t.after(first.stop);
  for (const runtime of ['workerd', 'deno']) {
    await assert.rejects(startProcess(runtime, { state: first.state }), /Another server is using the state/);
  }
});
