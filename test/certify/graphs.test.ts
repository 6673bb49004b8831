import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { FIXES, staleEdits } from '../../bench/graphs/fixes.ts';
import { OPERATORS } from '../../core/ops/table.ts';
import { generateGraph } from '../support/graphs/generate.ts';
import { tryGraph } from '../support/graphs/trial.ts';

test('on random graphs, ONNX Runtime contradicts no proof, with its optimiser on or off', async () => {
  let proving = 0;
  for (let seed = 0; seed < 50; seed++) {
    const { proved, wrongProofs, wrongFloats } = await tryGraph(seed);
    assert.deepEqual({ seed, wrongProofs, wrongFloats }, { seed, wrongProofs: [], wrongFloats: 0 });
    proving += proved > 0;
  }
  assert.ok(proving >= 28, `only ${proving} graphs had a proof to check`);
});

test('the graphs use every operator that moves elements or has a bounded slope', () => {
  const used = new Set(Array.from({ length: 1500 }, (_, seed) => generateGraph(seed).operators).flat());
  const input = { type: 'float32', shape: [], data: [1] };
  const call = { inputs: [input, input], attributes: { to: 'float32' }, outputCount: 1 };
  const admitted = [...OPERATORS].filter(([, rules]) => rules.copiesFrom || rules.pointwise?.(call)?.slope);
  assert.ok(admitted.length > 35);
  assert.deepEqual(
    admitted.map(([op]) => op).filter((op) => !used.has(op)),
    [],
  );
});

test('every fix can still be taken out, and the hunt then finds a wrong proof', () => {
  assert.deepEqual(Object.keys(FIXES).flatMap(staleEdits), []);
  const bench = new URL('../../bench/graphs.ts', import.meta.url).pathname;
  const { stdout } = spawnSync(process.execPath, [bench, '--without', 'embedding-first', '--count', '60']);
  assert.match(String(stdout), /^\| embedding-first \| \d+ \| [1-9]/);
});
