import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import type { Browser } from 'playwright-core';
import { launchChromium, needsChromium } from '../support/browser.ts';
import { TOKEN } from '../support/server.ts';
import { startWorker } from '../support/worker.ts';
import { driverOf } from './console/driver.ts';
import { formTests } from './console/forms.ts';
import { journeyTests } from './console/journeys.ts';
import { reportTests } from './console/reports.ts';
import { runningTests } from './console/running.ts';

describe('the console', needsChromium, () => {
  let browser: Browser;
  /** The page's driver, the `worker`, and `otherTab`, which signs in apart. */
  const ui = {};
  /** Script errors, breaches of the content security policy, and requests to other hosts. */
  const faults: string[] = [];

  async function newTab() {
    const { url } = ui.worker;
    const page = await browser.newPage();
    page.setDefaultTimeout(60_000);
    page.on('pageerror', (error) => faults.push(error.stack));
    page.on('console', (message) => {
      const expected = message.text().startsWith('Failed to load resource');
      if (['error', 'warning'].includes(message.type()) && !expected) faults.push(message.text());
    });
    page.on('request', (request) => {
      if (new URL(request.url()).origin !== url) faults.push(request.url());
    });
    return driverOf(page, url);
  }

  before(async () => {
    [ui.worker, browser] = await Promise.all([startWorker(), launchChromium()]);
    Object.assign(ui, await newTab());
    ui.otherTab = async (fragment: string) => {
      const tab = await newTab();
      await tab.visit(`token=${TOKEN}&${fragment}`);
      return tab;
    };
  });
  after(() => Promise.all([browser?.close(), ui.worker?.stop()]));

  test('asks for the token, by keyboard, and says when it is wrong', async () => {
    const { page } = ui;
    await ui.visit('');
    await page.locator('h1:focus', { hasText: 'Sign in' }).waitFor();
    await page.keyboard.press('Tab');
    await page.keyboard.type('wrong');
    await page.keyboard.press('Enter');
    await ui.faultAt('Token', /token is unknown/);
    await ui.inspect('sign-in');
    await page.keyboard.type(TOKEN);
    await page.keyboard.press('Enter');
    await ui.see('No models yet');
    await ui.inspect('home-empty');
  });

  journeyTests(ui);
  formTests(ui);
  reportTests(ui);
  runningTests(ui);

  test("takes a link's token out of the address, and forgets it on signing out", async () => {
    const { page, click, field } = await ui.otherTab('');
    await page.getByRole('navigation', { name: 'Sections' }).waitFor();
    assert.ok(!page.url().includes(TOKEN));
    await page.reload();
    await click('button', 'Sign out');
    await field('Token').waitFor();
    await page.reload();
    await field('Token').waitFor();
  });

  test('did all that with no script error, policy breach or outside request', () => {
    assert.deepEqual(faults, []);
  });
});
