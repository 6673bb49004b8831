import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { test } from 'node:test';
import { EXAMPLE_FILES } from '../../support/browser.ts';
import { until } from '../../support/server.ts';
import { CLASSES, tinyModel, tinyRows } from '../../support/tiny-classifier.ts';
import { runPastedRequests } from './journeys.ts';

/** They leave the model "clothes". */
export function reportTests(ui) {
  async function download(name: string) {
    const [file] = await Promise.all([ui.page.waitForEvent('download'), ui.click('button', name)]);
    return { name: file.suggestedFilename(), bytes: readFileSync(await file.path()) };
  }
  const headline = () => ui.card('What you got').locator('.value').allTextContents();

  test('takes dropped files and a recipe, and draws the report’s own figures', async () => {
    const { page, card } = ui;
    await ui.click('link', 'New model');
    await ui.field('Name').fill('clothes');
    const files = Object.values(EXAMPLE_FILES).map((path) => [basename(path), readFileSync(path, 'base64')]);
    await page
      .locator('.drop')
      .first()
      .evaluate((zone, files) => {
        const dataTransfer = new DataTransfer();
        for (const [name, text] of files)
          dataTransfer.items.add(new File([Uint8Array.from(atob(text), (each) => each.charCodeAt(0))], name));
        zone.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }));
      }, files);
    await until(async () => (await ui.field('Class names').inputValue()).includes('Sandal'));
    await ui.click('button', 'Quantize');
    await ui.click('link', 'Read the report');

    const { rungs, float } = await ui.worker.call('GET', '/v1/models/clothes/versions/1/report');
    await page.locator('.chart svg').nth(2).waitFor();
    const [size, accuracy, guarantee] = await headline();
    assert.ok(Math.abs((1000 * Number.parseFloat(size)) / rungs[0].bytes - 1) < 0.01, size);
    assert.deepEqual(
      [Number.parseFloat(accuracy), guarantee],
      [Number((100 * rungs[0].accuracy).toFixed(2)), 'Proved'],
    );
    const shares = await card('Who answers').locator('li > :last-child').allTextContents();
    assert.deepEqual(
      shares.map(Number.parseFloat),
      [...rungs.filter(({ serves }) => serves), float].map(({ answered }) =>
        Number((100 * answered).toFixed(2)),
      ),
    );
    const margins = rungs.flatMap((rung) => rung.margins ?? []);
    const dots = (title: string, which = '') => card(title).locator(`circle${which}`).count();
    assert.equal(await dots('Margins against the bound'), margins.length);
    assert.equal(
      await dots('Margins against the bound', '[fill=transparent]'),
      margins.filter(([margin, bound]) => margin <= bound).length,
    );
    assert.equal(await dots('Error per layer'), rungs.flatMap((rung) => rung.layers).length);
    assert.equal(await dots('Size against accuracy'), rungs.length + 1);
    await ui.inspect('report');
    await card('Error per layer').locator('circle').first().hover({ force: true });
    await card('Error per layer').getByText('8-bit weights').waitFor();
    assert.deepEqual(await download('Download the model'), {
      name: 'clothes-1-int8.onnx',
      bytes: await ui.worker.download('clothes'),
    });
  });

  test('draws the example’s rows, explains their answers, and warns of a wrongly scaled one', async () => {
    const { page, card } = ui;
    const { results } = await ui.worker.classify('clothes', readFileSync(EXAMPLE_FILES.evaluation));
    await ui.click('link', 'Try it');
    const climber = results.findIndex(({ precision }, row) => row > 0 && precision !== results[0].precision);
    await page
      .getByRole('radio')
      .nth(climber - 1)
      .focus();
    await page.keyboard.press('ArrowRight');
    assert.equal(await ui.answer(), results[climber].label);
    assert.equal(await card('Answer').locator('.verdict .rung').textContent(), results[climber].precision);
    await ui.inspect('try-rows');

    const path = EXAMPLE_FILES.model.replace('model.onnx', 'row.json');
    const [row] = JSON.parse(readFileSync(path, 'utf8')).inputs;
    await ui.choose(path);
    await page.getByText('Its label in the data').waitFor({ state: 'detached' });
    assert.equal(await ui.answer(), 'Ankle boot');
    const reds = await card('Answer')
      .locator('canvas')
      .evaluate((canvas) =>
        [...canvas.getContext('2d').getImageData(0, 0, 28, 28).data].filter((_, i) => i % 4 === 0),
      );
    assert.deepEqual(reds, row);

    await ui.field('Paste rows, as JSON or CSV').fill('1,2,3');
    await ui.click('button', 'Classify');
    await ui.faultAt('Paste rows', /784/);
    await ui.field('Paste rows, as JSON or CSV').fill(row.map((value) => value / 255).join());
    await ui.click('button', 'Classify');
    await ui.see('far outside the calibration data');
  });

  test('a pasted request works for rows too long to write out', async () => {
    await ui.worker.publish('flat', { model: readFileSync(EXAMPLE_FILES.model) });
    await ui.visit('model=flat');
    await ui.page.getByRole('heading', { name: 'flat' }).waitFor();
    await runPastedRequests(ui);
  });

  test('shows global bounds, and downloads their certificate', async () => {
    const recipe = {
      ladder: [12],
      certificate: 'global',
      domain: { lower: -0.1, upper: 0.1 },
      effort: 'quick',
    };
    await ui.worker.publish('bounded', {
      model: tinyModel(1, 3),
      calibration: tinyRows(0, 50, 0.03).npy,
      recipe,
    });
    await ui.visit('model=bounded');
    const { bytes } = await download('Download the int12 certificate');
    assert.deepEqual(
      JSON.parse(bytes.toString()),
      await ui.worker.call('GET', '/v1/models/bounded/versions/1/certificate.json'),
    );
    assert.equal(await ui.card('Global bound per class').getByRole('listitem').count(), CLASSES);
  });

  test('offers an audited version in one click where no proof serves', async () => {
    await ui.visit('model=intents');
    await ui.see('No proof is cheap enough');
    assert.equal((await headline())[2], 'Exact');
    await ui.inspect('report-no-proof');
    await ui.click('button', 'Make an audited version');
    await ui.see('Version 2 was published');
    const [before, after] = await Promise.all(
      [1, 2].map((version) => ui.worker.call('GET', `/v1/models/intents/versions/${version}`)),
    );
    assert.deepEqual(
      [after.writtenRecipe, after.files],
      [{ ...before.writtenRecipe, certificate: 'statistical' }, before.files],
    );
  });
}
