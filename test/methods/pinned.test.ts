import assert from 'node:assert/strict';
import { test } from 'node:test';
import { METHODS } from '../../core/methods/table.ts';
import { npyOf } from '../support/corpus.ts';
import { runJob } from '../support/job.ts';
import { smallResNet } from '../support/learning.ts';

const { bytes: model, calibration: rows, rowShape } = smallResNet({ rows: 48 });
const calibration = npyOf(rows.values, [rows.count, ...rowShape]);

/** One layer is pinned at the recipe's own width, where a search could mistake it for a free one. */
const PINS = { a2: 4, b1: 6 };
const BRIEF = { iterations: 2 };
const OPTIONS = { adaround: BRIEF, brecq: BRIEF, nwq: BRIEF, qat: BRIEF, aespa: BRIEF };

const recipes = [
  ...Object.keys(METHODS).map((method) => ({ method, weightBits: 4, options: OPTIONS[method] })),
  ...[5.5, 7].map((averageBits) => ({
    method: 'brecq',
    weightBits: 4,
    options: { ...BRIEF, budget: { averageBits } },
  })),
  ...['frontier', 'interaction', 'random', 'inverse'].map((allocation) => ({
    method: 'zeroq',
    weightBits: 4,
    options: { allocation, averageBits: 7 },
  })),
  { passes: ['nearest', { name: 'debug', options: { promote: 64 } }], weightBits: 4 },
  ...[{ agreement: 0.5 }, { agreement: 1 }, { accuracyDrop: 50 }, { bytes: 1e6 }].map((goal) => ({ goal })),
];

for (const recipe of recipes) {
  test(`pinned layers keep their widths under ${JSON.stringify(recipe)}`, async () => {
    const layers = Object.entries(PINS).map(([name, weightBits]) => ({ name, weightBits }));
    const { rung } = await runJob({
      model,
      calibration,
      recipe: { ...recipe, layers, effort: 'quick', certificate: 'none' },
    });
    for (const [name, bits] of Object.entries(PINS)) {
      const weights = rung.weights.get(name);
      // Codes that are all odd are stored without their last bit.
      assert.equal(weights.bits - Number(weights.odd ?? 0), bits, name);
    }
  });
}
