import assert from 'node:assert/strict';
import { test } from 'node:test';
import { until } from '../../support/server.ts';
import { auditedJob, tinyRows } from '../../support/tiny-classifier.ts';

/** What it takes to look after a model that serves. They need "tiny" at version 4, and "clothes". */
export function runningTests(ui) {
  const tiny = () => ui.worker.call('GET', '/v1/models/tiny');
  const changeTiny = (change) => ui.worker.call('PATCH', '/v1/models/tiny', change);

  test('a bad cron line is named, and a schedule outlasts a rollback', async () => {
    await ui.visit('model=tiny&version=4');
    await ui.click('link', 'Schedule');
    await ui.field('Cron expression').fill('often');
    await ui.click('button', 'Save');
    await ui.faultAt('Cron expression', /not a cron expression/);
    await ui.click('button', 'Daily');
    await ui.click('button', 'Save');
    await ui.see('Next run');
    await ui.click('link', 'Versions');
    await ui.click('button', 'Roll back to version 2');
    await ui.page.getByRole('button', { name: 'Serve version 4' }).waitFor();
    await ui.inspect('versions');
    assert.equal((await tiny()).schedule, '0 3 * * *');
  });

  test('after a rollback the current version answers, and another tab follows without a reload', async () => {
    const other = await ui.otherTab('page=try&model=tiny');
    const answering = async ({ page, card, answer }) => {
      await page.getByRole('radio').nth(1).check({ force: true });
      await answer();
      return card('Answer')
        .getByText(/^version \d$/)
        .textContent();
    };
    await ui.click('link', 'Try it');
    assert.deepEqual([await answering(ui), await answering(other)], ['version 2', 'version 2']);
    await ui.click('link', 'Versions');
    await ui.click('button', 'Roll back to version 1');
    await until(async () => (await other.field('Version').inputValue()) === '1');
    assert.equal(await answering(other), 'version 1');
    await other.field('Version').selectOption('2');
    await other.see('Your programs get version 1');
    assert.equal(await answering(other), 'version 2');
    await other.page.close();
  });

  test('a schedule saved from an older reading is a conflict, and the sample shrinks only when confirmed', async () => {
    await ui.click('link', 'Schedule');
    await ui.click('button', 'Weekly');
    await changeTiny({ sampleRows: 400 });
    await ui.worker.classify('tiny', tinyRows(3, 50).npy);
    await ui.click('button', 'Save');
    await ui.alert(/has changed since it was read/);
    await ui.click('button', 'Run now');
    await ui.see('The sample has 50 new live inputs, and a run needs 128');
    await ui.inspect('schedule-conflict');
    const kept = async () => [(await tiny()).schedule, (await tiny()).sampledRows];
    assert.deepEqual(await kept(), ['0 3 * * *', 50]);

    await ui.click('button', 'Keep mine');
    const asked = ui.page
      .waitForEvent('dialog')
      .then((dialog) => dialog.dismiss().then(() => dialog.message()));
    await ui.click('button', 'Save');
    assert.match(await asked, /deletes 50 live inputs/);
    await ui.field('Live inputs to keep').fill('400');
    await ui.click('button', 'Save');
    await ui.see('Saved.');
    assert.deepEqual(await kept(), ['0 3 * * 1', 50]);
  });

  test('drift shows against its baseline, and a run says in figures why it was promoted or not', async () => {
    await ui.visit('page=monitor&model=shipped');
    await ui.see('Too few inputs to tell');
    await ui.inspect('monitor-empty');
    await ui.worker.classify('tiny', tinyRows(4, 400, 0.1).npy);
    await ui.visit('page=monitor&model=tiny');
    await ui.see(/Inputs have drifted in \d+ measures/);
    await ui.see(/\d+% of live inputs are between .*, against \d+% of calibration rows/);
    await ui.page.getByRole('img', { name: /answers, by hour/ }).waitFor();
    await ui.inspect('monitor-drift');

    await ui.click('link', 'Schedule');
    await ui.click('button', 'Run now');
    await ui.see(/^version 5 (promoted|held back)$/);
    const { decision } = (await tiny()).lastRun;
    const bits = await ui
      .card('Runs')
      .locator('tr', { hasText: 'Bits an answer takes' })
      .locator('td + td')
      .allTextContents();
    assert.deepEqual(
      bits.map(Number),
      [decision.current, decision.candidate].map(({ meanBits }) => Number(meanBits.toPrecision(3))),
    );
    await ui.inspect('schedule-run');
  });

  test('shows the audit’s bound and a suspension, lifts it, and calls no audited answer proved', async () => {
    await ui.worker.publish('audited', auditedJob({ audit: 0.5 }));
    await ui.visit('model=audited');
    await ui.card('What you got').getByText('Audited').waitFor();
    await ui.card('Margins against the bound').getByText('not accepted').waitFor();
    assert.doesNotMatch(await ui.card('Margins against the bound').textContent(), /proved/);
    await ui.worker.classify('audited', tinyRows(5, 2000, 100).npy);
    const audit = () => ui.worker.call('GET', '/v1/models/audited/versions/1/audit');
    const { wrongAtMost, suspended } = await audit();
    assert.ok(suspended);
    await ui.click('link', 'See why');
    await ui.see(`no more than ${wrongAtMost.toLocaleString('en')} have differed`);
    await ui.inspect('monitor-suspended');
    await ui.click('button', 'Lift the suspension');
    await ui.page.getByText('Suspended since').waitFor({ state: 'detached' });
    assert.equal((await audit()).suspended, false);
  });

  test('a running job shows its layers, outlasts failed polls of any kind, and can be cancelled', async () => {
    const { page } = ui;
    const id = await ui.worker.submit('clothes', {
      recipe: { method: 'adaround', ladder: [4], effort: 'paper' },
    });
    await ui.visit('model=clothes');
    await ui.click('link', 'Watch it');
    await ui
      .card('Running now')
      .getByRole('listitem')
      .filter({ hasText: /dense.*loss \d/ })
      .first()
      .waitFor();
    const failures = [
      (route) => route.abort(),
      (route) => route.fulfill({ status: 500, json: { error: 'A bug.', code: 'internal' } }),
      (route) => route.fulfill({ status: 200, body: '<html>' }),
    ];
    for (const fail of failures) {
      await page.route(`**/v1/jobs/${id}`, fail, { times: 1 });
      await ui.alert(/Trying again/);
      await page.getByRole('alert').waitFor({ state: 'detached' });
    }
    await ui.inspect('job-busy');
    await ui.click('button', 'Cancel job');
    await ui.see('nothing was published');
    assert.equal((await ui.worker.call('GET', `/v1/jobs/${id}`)).state, 'cancelled');
  });

  test('every tab is reached by keyboard, and a model is deleted only when that is confirmed', async () => {
    const { page } = ui;
    await ui.visit('model=tiny');
    await page.locator('h1:focus', { hasText: 'tiny' }).waitFor();
    const tabTo = async (text: string) => {
      for (let stops = 0; (await page.evaluate(() => document.activeElement.textContent)) !== text; stops++) {
        assert.ok(stops < 60, `${text} cannot be reached`);
        await page.keyboard.press('Tab');
      }
      await page.keyboard.press('Enter');
    };
    for (const tab of ['Try it', 'Connect', 'Monitor', 'Versions']) {
      await tabTo(tab);
      await page.locator('.tabs [aria-current=true]', { hasText: tab }).waitFor();
    }
    page.once('dialog', (dialog) => dialog.dismiss());
    await tabTo('Delete this model');
    await tiny();
    page.once('dialog', (dialog) => dialog.accept());
    await page.keyboard.press('Enter');
    await page.getByRole('link', { name: 'tiny' }).waitFor({ state: 'detached' });
    assert.equal((await ui.worker.send('GET', '/v1/models/tiny')).status, 404);
  });
}
