import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import { Plan } from '../../core/tasks/plan.ts';
import { runPlan } from '../../core/tasks/run.ts';
import { Schedule } from '../../core/tasks/schedule.ts';
import { Stepper } from '../../core/tasks/stepper.ts';

const cost = { label: 'task', work: 10 };
const count = {
  kind: 'count',
  step: async ({ to }, _, at = 0) =>
    at < to ? { checkpoint: at + 1, progress: { fraction: at / to } } : { result: at },
};
const add = {
  kind: 'add',
  step: async ({ terms }, { store }) => ({
    result: (await Promise.all(terms.map((term) => store.load(term)))).reduce((a, b) => a + b),
  }),
};
const fibonacci = {
  kind: 'fibonacci',
  async step({ n }) {
    if (n < 2) return { result: n };
    const plan = new Plan();
    const terms = [n - 1, n - 2].map((smaller) => plan.add(fibonacci, { n: smaller }, cost));
    return { subtasks: plan.finish(plan.add(add, { terms }, cost)) };
  },
};
const stepper = new Stepper([count, add, fibonacci]);

function planned() {
  const plan = new Plan();
  plan.add(count, { to: 99 }, cost);
  const terms = [
    plan.add(count, { to: 3 }, cost),
    plan.add(fibonacci, { n: 6 }, cost),
    plan.add(count, { to: 3 }, cost),
  ];
  return plan.finish(plan.add(add, { terms }, cost));
}

test('a plan shares equal tasks, drops unneeded ones, and its progress only rises', async () => {
  const store = new Store(new MemoryBlobs());
  assert.deepEqual(
    planned().map((task) => task.kind),
    ['count', 'fibonacci', 'add'],
  );
  const seen = [];
  const result = await runPlan(planned(), stepper, store, {
    onStep: (schedule) => seen.push(schedule.progress),
  });
  assert.equal(await store.load(result), 3 + 8 + 3);
  assert.deepEqual(
    seen,
    seen.toSorted((a, b) => a - b),
  );
  assert.equal(seen.at(-1), 1);
});

test('a schedule rebuilt from its records at every step, with outcomes repeated, ends the same', async () => {
  const store = new Store(new MemoryBlobs());
  const checkpoints = new Map();
  let schedule = new Schedule(planned());
  while (!schedule.result) {
    const task = schedule.ready().at(-1);
    const outcome = await stepper.step(task, {
      store,
      checkpoints: store,
      checkpoint: checkpoints.get(task.id),
    });
    checkpoints.set(task.id, outcome.checkpoint);
    schedule.record(task.id, outcome);
    if (!outcome.checkpoint) assert.deepEqual(schedule.record(task.id, outcome), []);
    schedule = new Schedule(JSON.parse(JSON.stringify(schedule.records)));
  }
  assert.equal(await store.load({ $blob: schedule.result }), 14);
});

test('a run stops when it is aborted', async () => {
  const controller = new AbortController();
  const options = { signal: controller.signal, onStep: () => controller.abort() };
  await assert.rejects(runPlan(planned(), stepper, new Store(new MemoryBlobs()), options), {
    name: 'AbortError',
  });
});

test('a task gets the last one’s memory, zeroed, unless that may still be in use', async () => {
  const store = new Store(new MemoryBlobs());
  const memories = [];
  const dirty = {
    kind: 'dirty',
    async step({ waits, count = 1 }, { newMemory }) {
      for (let i = 0; i < count; i++) {
        memories.push(newMemory());
        const bytes = new Uint8Array(memories.at(-1).buffer);
        assert.ok(bytes.every((byte) => byte === 0));
        bytes.fill(1);
      }
      if (waits) await gate.promise;
      return { result: 0 };
    },
  };
  const [own, gate] = [new Stepper([dirty]), Promise.withResolvers()];
  const step = (params) => own.step({ kind: 'dirty', params }, { store, checkpoints: store });
  await step({ count: 2 });
  const stalled = step({ waits: true });
  await step({});
  gate.resolve();
  await stalled;
  assert.deepEqual(
    memories.map((memory) => memories.indexOf(memory)),
    [0, 1, 1, 3],
  );
});
