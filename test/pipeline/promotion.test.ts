import assert from 'node:assert/strict';
import { test } from 'node:test';
import { storeDataset } from '../../core/data/dataset.ts';
import { rowsFromJson } from '../../core/data/read.ts';
import { TASKS } from '../../core/pipeline/job/tasks.ts';
import { openVersion } from '../../core/pipeline/open.ts';
import { PROMOTION_TASKS, planPromotion } from '../../core/pipeline/promotion/promotion.ts';
import { runPlan } from '../../core/tasks/run.ts';
import { Stepper } from '../../core/tasks/stepper.ts';
import { runJob, sourcesOf } from '../support/job.ts';
import { tableCases, tableJob, tableRecords } from '../support/tables.ts';
import { textFacts, textJob } from '../support/texts.ts';

/** A scheduled run of the version that `job` makes, on `live` rows, with `changes` to its parts. */
async function run(job, live, changes = {}) {
  const { store, version, classifier } = await runJob(job);
  await classifier.load();
  const inputs = {
    current: await store.save(version),
    sources: await store.save(await sourcesOf(store, { ...job, ...changes })),
    live:
      live &&
      (await storeDataset(
        store,
        [rowsFromJson(live, classifier.layout)],
        rowsFromJson(live, classifier.layout).values.length / live.length,
      )),
    calibrateOnSample: true,
  };
  const made = await runPlan(planPromotion(inputs), new Stepper([...TASKS, ...PROMOTION_TASKS]), store);
  const { candidate, decision } = await store.load(made);
  return { decision, classifier: openVersion(await store.load(candidate), store) };
}

test('a model of texts is calibrated again on live texts, or on its own labelled ones', async () => {
  const long = [...textFacts.texts, 'where is my card '.repeat(50), 'my PIN '.repeat(90)];
  const { decision, classifier } = await run(textJob(), long);
  assert.deepEqual([decision.heldOutRows, decision.candidate.agreement], [6, 1]);
  assert.ok(classifier.layout.lengths.longest > 512);
  const { candidate, current } = (await run(textJob())).decision;
  assert.ok(current.accuracy > 0.8 && candidate.accuracy === current.accuracy);

  const tokenizer = Buffer.concat([textJob().tokenizer, Buffer.from('\n')]);
  await assert.rejects(run(textJob(), long, { tokenizer }), /tokenizer is not the current version's/);
});

test('a new pipeline is compared on the same cells, though it codes its categories otherwise', async () => {
  const after = 'linear SVC on columns';
  const { labels } = tableCases[after];
  const evaluation = tableRecords(after).map((row, index) => ({ ...row, label: labels[index] }));
  const job = { ...tableJob(), calibration: tableJob(after).calibration, evaluation };
  const { decision } = await run(job, tableRecords(after), { model: tableJob(after).model });
  assert.ok(decision.current.accuracy < 1);
  assert.equal(decision.candidate.accuracy, 1);
});
