import assert from 'node:assert/strict';
import { test } from 'node:test';
import { dualBound, provesInfeasible } from '../../core/certify/solver/duality.ts';
import { ProgramBuilder } from '../../core/certify/solver/program.ts';
import { advanceSearch } from '../../core/certify/solver/search.ts';
import { Random } from '../../core/tensor/random.ts';
import { SOLVER_BYTES, solverBytes } from '../../wasm/highs.ts';

/** A knapsack with three capacities, and its optimum by trying every subset. */
function knapsack(seed, items = 12, scale = 1) {
  const random = new Random(seed);
  const builder = new ProgramBuilder();
  const columns = Array.from({ length: items }, () => builder.integer(0, 1));
  const draw = () => columns.map((column) => [column, scale * random.between(-0.2, 1)]);
  const [objective, ...loads] = [draw(), draw(), draw(), draw()];
  for (const load of loads) builder.constrain(-Infinity, load, 1.5 * scale);
  let best = -Infinity;
  for (let subset = 0; subset < 2 ** items; subset++) {
    const total = (terms) => terms.reduce((sum, [column, x]) => sum + ((subset >> column) & 1) * x, 0);
    if (loads.every((load) => total(load) <= 1.5 * scale)) best = Math.max(best, total(objective));
  }
  return { program: builder.finish(), objectives: [objective], best };
}

async function finish(problems, allowance) {
  let search = await advanceSearch(problems, allowance, undefined);
  while (!search.done) search = await advanceSearch(problems, allowance, search);
  return search;
}

test('branching closes in on the optimum from above, at any scale', async () => {
  for (const [seed, scale] of [1, 1e-8, 1e8, 1, 1e-4].entries()) {
    const problems = knapsack(seed, 12, scale);
    const { bounds, relaxed } = await finish(problems, 1e10);
    assert.ok(bounds[0] >= problems.best && bounds[0] < problems.best + 1e-5 * scale);
    assert.ok(relaxed[0] > bounds[0]);
  }
});

test('stopping after any amount of work leaves a bound, and more work never loosens it', async () => {
  const problems = knapsack(7);
  const bounds = [];
  for (let allowance = 1; allowance < 1e8; allowance *= 2)
    bounds.push((await finish(problems, allowance)).bounds[0]);
  assert.ok(bounds.every((bound) => bound >= problems.best));
  assert.ok(bounds.at(-1) <= Math.min(...bounds) + 1e-9);
  assert.ok(new Set(bounds).size > 4);
});

test('wrong duals give a loose bound, never a wrong one', () => {
  const { program, objectives, best } = knapsack(3);
  const costs = Float64Array.from(objectives[0], ([, cost]) => cost);
  const random = new Random(0);
  for (let trial = 0; trial < 500; trial++) {
    const multipliers = Float64Array.from(random.normals(3));
    if (trial < 3) multipliers[0] = [NaN, Infinity, -1e300][trial];
    assert.ok(dualBound(program, costs, multipliers) >= best);
    assert.equal(provesInfeasible(program, multipliers), false);
  }
});

test('a program with no integer point is proved empty', async () => {
  const builder = new ProgramBuilder();
  const terms = [0, 1].map(() => [builder.integer(0, 3), 2]);
  builder.constrain(2.5, terms, 3.5);
  const { bounds, relaxed } = await finish({ program: builder.finish(), objectives: [terms] }, 1e9);
  assert.equal(bounds[0], -Infinity);
  assert.ok(Math.abs(relaxed[0] - 3.5) < 1e-9);
});

test('a program with no rows, or no variables either, still gets a bound', async () => {
  const builder = new ProgramBuilder();
  assert.ok((await finish({ program: builder.finish(), objectives: [[]] }, 1e9)).bounds[0] >= 0);
  const objectives = [[[builder.variable(-1, 2), 3]]];
  const [bound] = (await finish({ program: builder.finish(), objectives }, 1e9)).bounds;
  assert.ok(bound >= 6 && bound < 6.001);
});

test('a solver that runs out of memory claims nothing, and the next one works', async () => {
  const [rows, width] = [2500, 1000];
  const program = {
    lower: new Float64Array(width),
    upper: new Float64Array(width).fill(1),
    integers: new Int32Array(0),
    rowLower: new Float64Array(rows).fill(-Infinity),
    rowUpper: new Float64Array(rows).fill(1),
    rowStarts: new Int32Array(rows + 1).map((_, row) => row * width),
    columns: new Int32Array(rows * width).map((_, entry) => entry % width),
    values: new Float64Array(rows * width).fill(1),
  };
  assert.equal((await finish({ program, objectives: [[[0, 1]]] }, 1e9)).bounds[0], Infinity);
  const small = knapsack(1);
  assert.ok((await finish(small, 1e10)).bounds[0] < small.best + 1e-5);
  assert.ok((await solverBytes()) <= SOLVER_BYTES);
});
