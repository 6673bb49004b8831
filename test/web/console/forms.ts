import assert from 'node:assert/strict';
import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { quantize } from '../../../library/index.ts';
import { tinyJob, tinyModel, tinyRows, WIDTH } from '../../support/tiny-classifier.ts';
import { fileOf, folderOf, MARKUP } from './driver.ts';
import { runPastedRequests } from './journeys.ts';

export const TINY_CLASSES = [0, 1, 2, 3].map((index) => `${MARKUP}${index}`);
const COLUMNS = Array.from({ length: WIDTH }, (_, index) => `${index}${MARKUP}`);

const tableOf = (lists: number[][]) =>
  [COLUMNS.map((name) => `"${name.replaceAll('"', '""')}"`), ...lists].join('\n');

/** They leave the model "tiny", with `TINY_CLASSES`. */
export function formTests(ui) {
  const send = () => ui.click('button', 'Quantize');
  const published = async (version: number) => {
    await ui.see(`Version ${version} was published`);
    return ui.worker.call('GET', `/v1/models/tiny/versions/${version}`);
  };

  test('each mistake moves the focus to its field, with the remedy, and the form stays', async () => {
    await ui.click('link', 'New model');
    await send();
    await ui.faultAt(/^Name$/, /fill/i);
    await ui.field('Name').fill('no good');
    await send();
    await ui.faultAt(/Drop files here/, /no model among the files/);
    await ui.choose(fileOf(`${MARKUP}.onnx`, 'not a model'));
    await send();
    await ui.faultAt(/^Name$/, /not a valid model name/);
    await ui.field('Name').fill('tiny');
    await send();
    await ui.faultAt(/\.onnx/, /not .*ONNX/);
    await ui.inspect('upload-failed');
    await ui.click('button', `Remove ${MARKUP}.onnx`);

    await ui.choose([fileOf('model.onnx', tinyModel()), fileOf('rows.csv', '1,2,3')]);
    for (const [label, wrong, remedy] of [
      ['Then subtract', '0,5', /decimal point/],
      ['Class names', 'one\ntwo', /names 2 classes and the model has 4/],
      ['Then keep a centre of', '-3', /image.crop/],
    ]) {
      await ui.choose(fileOf('rows.csv', tableOf(tinyRows(0, 200).lists)));
      if (label === 'Then subtract') {
        await send();
        await ui.faultAt(/rows\.csv \(2\)/, /Two files named rows.csv/);
      }
      await ui.click('button', 'Remove rows.csv (1)');
      await ui.field(label).fill(wrong);
      await send();
      await ui.faultAt(label, remedy);
      await ui.field(label).fill('');
    }
    await ui.page.getByText('More settings', { exact: true }).click();
    await ui.field('The rest of the recipe, as JSON').fill('{"ladder": [99]}');
    await ui.page.getByText('More settings', { exact: true }).click();
    await send();
    await ui.faultAt('The rest of the recipe', /ladder/);
    await ui.field('The rest of the recipe, as JSON').fill('{"ladder": [8]}');
  });

  test('a file that has changed on disk is asked for again', async () => {
    const path = join(folderOf('data', { 'test.npy': tinyRows(1, 9).npy }), 'test.npy');
    await ui.choose(path);
    await ui.see('test.npy');
    writeFileSync(path, tinyRows(1, 50).npy);
    utimesSync(path, new Date(), new Date(Date.now() + 5000));
    await send();
    await ui.faultAt(/Drop files here/, /no longer read test.npy.*add it again/);
    await ui.choose(path);
    await ui.choose(fileOf('classes.txt', TINY_CLASSES.join('\r\n')));
    await send();
    const { recipe, files } = await published(1);
    assert.deepEqual([recipe.classes, files.evaluation], [TINY_CLASSES, tinyRows(1, 50).npy.length]);
  });

  test('users’ text stays text in the report, in Try it and in pasted requests', async () => {
    await ui.click('link', 'Read the report');
    await ui.click('link', 'Try it');
    await ui.page.getByRole('radio').first().check({ force: true });
    const [expected] = await tinyRows(1, 1).classesBy(tinyModel());
    assert.equal(await ui.answer(), TINY_CLASSES[expected]);
    await ui.inspect('try-markup');
    assert.equal((await runPastedRequests(ui)).answer.label, TINY_CLASSES[expected]);
    await ui.visit(`model=${encodeURIComponent(MARKUP)}`);
    await ui.alert(/model/i);
    await ui.inspect('model-failed');
  });

  test('an upload to a name that is serving offers both its files and its recipe', async () => {
    for (const [version, reuses] of [
      [2, true],
      [3, false],
    ]) {
      await ui.click('link', 'New model');
      await ui.choose(fileOf('tiny.onnx', tinyModel(2)));
      await ui.page.getByLabel(/Reuse its model, calibration data and evaluation data/).setChecked(reuses);
      await ui.page.getByLabel(/Reuse its settings \(classes and ladder\)/).setChecked(reuses);
      await send();
      const { recipe, files } = await published(version);
      assert.deepEqual([recipe.classes, 'calibration' in files], [reuses ? TINY_CLASSES : undefined, reuses]);
    }
    await ui.worker.call('PATCH', '/v1/models/tiny', { currentVersion: 1 });
  });

  test('a job that fails gives its form back, also after a reload, and a goal is met in words', async () => {
    await ui.visit('page=upload&model=tiny');
    await ui.choose(fileOf('more.csv', tableOf(tinyRows(2, 200).lists)));
    await ui.field('Goal').selectOption('Fit a size');
    await ui.field('Largest size, in kB').fill('0.6');
    await send();
    await ui.alert(/bytes/);
    await ui.inspect('job-failed');
    await ui.click('link', 'Mend and send again');
    await ui.faultAt('Largest size, in kB', /bytes/);
    await ui.see('more.csv');

    await ui.page.reload();
    await ui.faultAt('Largest size, in kB', /bytes/);
    await ui.click('button', 'Go on without more.csv');
    await ui.field('Goal').selectOption('Agree with the original');
    await ui.field('Least agreement, in percent').fill('75');
    await send();
    const { recipe } = await published(4);
    assert.deepEqual([recipe.goal, recipe.classes], [{ agreement: 0.75 }, TINY_CLASSES]);
    await ui.click('link', 'Read the report');
    const choice = ui.page.locator('.notice', { hasText: '75% agreement with float' });
    assert.doesNotMatch(await choice.textContent(), /w\d+a\d+/i);
  });

  test('a bundle is published from the same form', async () => {
    await ui.click('link', 'New model');
    await ui.choose(fileOf('shipped.sq', await (await quantize(tinyJob())).toBundle()));
    await ui.click('button', 'Publish');
    await ui.card('What you got').waitFor();
    assert.equal((await ui.worker.classify('shipped', tinyRows(0, 1).npy)).version, 1);
  });
}
