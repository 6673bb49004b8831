import assert from 'node:assert/strict';
import { test } from 'node:test';
import { prepareModel } from '../../core/graph/prepare.ts';
import { importOnnx } from '../../core/onnx/import.ts';
import { programMemory } from '../../core/runtime/memory.ts';
import { compile } from '../../core/runtime/program.ts';
import { Random } from '../../core/tensor/random.ts';
import { randomNetwork } from '../support/random-network.ts';
import { branchingModel } from '../support/wide-model.ts';

const modelOf = (bytes) => prepareModel(importOnnx(bytes));

test('memory follows how many tensors are alive at once, not how many there are', () => {
  const [together, inTurn] = [true, false].map((alive) =>
    modelOf(branchingModel({ branches: 24, side: 256, alive })),
  );
  for (const model of [together, inTurn]) {
    const ratio = programMemory(model).total / compile(model).arena.bytes;
    assert.ok(ratio >= 1 && ratio < 2, `the estimate is ${ratio} times the arena`);
  }
  assert.ok(programMemory(together).activations > 4 * programMemory(inTurn).activations);
});

test('the estimate covers the arena of random networks', () => {
  for (let seed = 0; seed < 20; seed++) {
    const model = modelOf(randomNetwork(new Random(seed)).model);
    assert.ok(programMemory(model).total >= compile(model).arena.bytes, `seed ${seed}`);
  }
});
