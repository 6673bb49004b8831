import { SurequantError } from '../../../core/errors.ts';
import { npyOf } from '../corpus.ts';
import { runJob } from '../job.ts';
import { ort } from '../onnx-runtime.ts';
import { sizeOf } from './builder.ts';
import { DOMAIN, generateGraph } from './generate.ts';

const [TYPICAL_ROWS, BISECTIONS, HALVINGS] = [48, 10, 24];
const SCALES = [10, 1e3, 1e6, 1e9, 1e12, 1e20, 1e-6, 1e-30, 0];

/** Gives each row's outcome by ONNX Runtime. */
async function oracleOf({ model, rowShape, batch, type, read }, graphOptimizationLevel) {
  const options = { graphOptimizationLevel, intraOpNumThreads: 1, logSeverityLevel: 4 };
  const session = await ort.InferenceSession.create(model, options);
  const shapes = {};
  const run = async (rows) => {
    const values = (type === 'float64' ? Float64Array : Float32Array).from(joined(rows));
    const outputs = await session.run({ x: new ort.Tensor(type, values, [rows.length, ...rowShape]) });
    for (const [name, { dims }] of Object.entries(outputs)) shapes[name] = dims;
    return rows.map((_, row) => {
      const own = Object.entries(outputs).map(([name, { data }]) => {
        const width = data.length / rows.length;
        return [name, Array.from(data.slice(row * width, (row + 1) * width), Number)];
      });
      return read(Object.fromEntries(own));
    });
  };
  return {
    shapes,
    release: () => session.release(),
    async outcomes(rows) {
      if (typeof batch === 'string') return run(rows);
      const all = [];
      for (const row of rows) all.push((await run(Array(batch).fill(row))).at(-1));
      return all;
    },
  };
}

const joined = (rows) => Float32Array.from(rows.flatMap((row) => [...row]));
const matches = (answer, outcome) =>
  Object.entries(outcome).every(([field, value]) => String(answer[field]) === String(value));

/** Every step of bisections between rows with different outcomes. The last ones are a rounding apart. */
async function boundaryRows(oracle, rows, random) {
  const outcomes = await oracle.outcomes(rows);
  const segments = [];
  for (let tries = 0; tries < 20 * BISECTIONS && segments.length < BISECTIONS; tries++) {
    const [a, b] = [random.below(rows.length), random.below(rows.length)];
    if (!matches(outcomes[a], outcomes[b])) segments.push({ ends: [rows[a], rows[b]], first: outcomes[a] });
  }
  const found = [];
  for (let step = 0; step < HALVINGS && segments.length > 0; step++) {
    const middles = segments.map(({ ends: [a, b] }) => a.map((x, i) => (x + b[i]) / 2));
    for (const [i, outcome] of (await oracle.outcomes(middles)).entries())
      segments[i].ends[matches(outcome, segments[i].first) ? 0 : 1] = middles[i];
    found.push(...middles);
  }
  return found;
}

/** Runs the job, and replies to its questions as the graph's author would. */
async function quantize({ model, recipe, replies }, calibration) {
  try {
    return await runJob({ model, calibration, recipe });
  } catch (error) {
    if (!(error instanceof SurequantError) || error.code === 'internal') throw error;
    const field = Object.keys(replies).find(
      (each) => !(each in recipe) && error.message.includes(`"${each}"`),
    );
    if (!field) return { refusal: error.message };
    return quantize({ model, recipe: { ...recipe, [field]: replies[field] }, replies }, calibration);
  }
}

/** Each rung's answers. A row whose scores are not numbers fails its whole request, so those go alone. */
async function answersOf(job, rows, precision) {
  try {
    return await job.classify(joined(rows), { precision });
  } catch (error) {
    if (error.code !== 'invalid_data') throw error;
    if (rows.length === 1) return [{}];
    const half = rows.length >> 1;
    return [
      ...(await answersOf(job, rows.slice(0, half), precision)),
      ...(await answersOf(job, rows.slice(half), precision)),
    ];
  }
}

/**
 * Quantizes one random graph, and compares its answers with ONNX Runtime's, optimised and not. A proof is wrong
 * if either contradicts it. Float answers are wrong if they are unlike both too often for near ties.
 */
export async function tryGraph(seed: number) {
  const graph = generateGraph(seed);
  const { random, rowShape, operators } = graph;
  const inDomain = (x) => Math.min(Math.max(x, DOMAIN.lower), DOMAIN.upper);
  const draw = () =>
    Array.from({ length: TYPICAL_ROWS }, () => random.normals(sizeOf(rowShape)).map(inDomain));
  const [calibration, typical] = [draw(), draw()];
  const result = { operators, proved: 0, wrongProofs: [], wrongFloats: 0 };

  const oracles = [];
  try {
    try {
      for (const level of ['disabled', 'all']) {
        oracles.push(await oracleOf(graph, level));
        await oracles.at(-1).outcomes(typical.slice(0, 2));
      }
    } catch (error) {
      return { ...result, status: 'not run by ONNX Runtime', reason: error.message };
    }
    // Only its outputs' shapes show that a fixed first axis is the batch.
    const model = graph.batch > 1 ? graph.modelWith(oracles[0].shapes) : graph.model;
    const job = await quantize({ ...graph, model }, npyOf(joined(calibration), [TYPICAL_ROWS, ...rowShape]));
    if (job.refusal) return { ...result, status: 'refused', reason: job.refusal };

    const strange = SCALES.flatMap((scale, i) => [
      typical[i].map((x) => x * scale),
      typical[i].with(random.below(sizeOf(rowShape)), -scale),
      typical[i].map((x) => (x > 0 ? DOMAIN.upper : DOMAIN.lower)),
    ]);
    const rows = [...typical, ...strange];
    for (const oracle of oracles) rows.push(...(await boundaryRows(oracle, typical, random)));
    const truths = [];
    for (const oracle of oracles) truths.push(await oracle.outcomes(rows));

    for (const { precision } of job.version.rungs) {
      for (const [row, answer] of (await answersOf(job, rows, precision)).entries()) {
        if (answer.guarantee !== 'proved') continue;
        result.proved++;
        const truth = truths.map((each) => each[row]).find((outcome) => !matches(answer, outcome));
        if (truth)
          result.wrongProofs.push(`row ${row} is ${JSON.stringify(answer)}, not ${JSON.stringify(truth)}`);
      }
    }
    const floats = await answersOf(job, typical, 'float32');
    const unlike = floats.filter((answer, row) => !truths.some((each) => matches(answer, each[row])));
    if (!graph.isExtreme && unlike.length > TYPICAL_ROWS / 2) result.wrongFloats = unlike.length;
    return {
      ...result,
      status: result.proved > 0 ? 'proved' : 'nothing proved',
      reason: job.report.rungs[0].uncertified,
    };
  } finally {
    for (const oracle of oracles) await oracle.release();
  }
}
