import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import axe from 'axe-core';
import type { Page } from 'playwright-core';
import { temporaryFolder } from '../../support/server.ts';

export const MARKUP = `<img src=x><b>'"$HOME</b>`;
const LEAST_TARGET = 44;
const LOOKS = [
  ['desktop', { width: 1280, height: 900 }, 'light'],
  ['phone', { width: 360, height: 720 }, 'dark'],
] as const;

/** Writes files into a new folder of this name, and returns its path. */
export function folderOf(name: string, files: Record<string, string | Uint8Array>) {
  const root = join(temporaryFolder(), name);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

export const fileOf = (name: string, bytes) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(bytes) });

/** What is pressed for each control: a hidden input's label, or else the control. */
function smallTargets(least: number) {
  const controls = document.querySelectorAll('a, button, input, select, textarea, summary');
  return [...controls].flatMap((control) => {
    const target = control.matches('.unseen, [type=checkbox]') ? control.labels[0] : control;
    const { width, height } = target.getBoundingClientRect();
    return target.checkVisibility() && Math.min(width, height) < least - 0.5
      ? [`${target.outerHTML.slice(0, 80)} ${width}×${height}`]
      : [];
  });
}

/** The ways in which a test uses a page, as a person would name them. */
export function driverOf(page: Page, url: string) {
  const card = (name: string) => page.getByRole('region', { name, exact: true });
  const field = (label: string) => page.getByLabel(label, { exact: true });
  return {
    page,
    card,
    field,
    visit: (fragment: string) => page.goto(`${url}/#${fragment}`),
    click: (role: string, name: string) => page.getByRole(role, { name, exact: true }).click(),
    see: (text: string | RegExp) => page.getByText(text).first().waitFor(),
    alert: (text: RegExp) => page.getByRole('alert').filter({ hasText: text }).waitFor(),
    choose: (files) => page.locator('input[type=file]').first().setInputFiles(files),
    chooseFolder: (path: string) => page.locator('input[webkitdirectory]').setInputFiles(path),
    answer: () => card('Answer').locator('.value').textContent(),

    /** Waits for the focus to be on this field, in view, and described by its remedy. */
    async faultAt(label: string | RegExp, remedy: RegExp) {
      const control = page.getByLabel(label).and(page.locator('[aria-invalid=true]:focus'));
      await control.waitFor({ state: 'attached' });
      const notes = page.locator(`[id="${await control.getAttribute('aria-describedby')}"] [role=alert]`);
      assert.match(await notes.textContent(), remedy);
      const { y } = await notes.boundingBox();
      assert.ok(y >= 0 && y < page.viewportSize().height, `the remedy is off screen, at ${y}`);
    },

    /** Checks the page as it is, on a desktop and on a phone in the dark. `SCREENSHOTS` names a folder for pictures of both. */
    async inspect(name: string) {
      if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe.source);
      for (const [look, viewport, colorScheme] of [LOOKS[1], LOOKS[0]]) {
        await page.setViewportSize(viewport);
        await page.emulateMedia({ colorScheme });
        await page.waitForFunction(
          (width) => document.documentElement.scrollWidth === width,
          viewport.width,
          { timeout: 10_000 },
        );
        if (process.env.SCREENSHOTS)
          await page.screenshot({
            path: join(process.env.SCREENSHOTS, `${name}-${look}.png`),
            fullPage: true,
          });
        const { violations } = await page.evaluate(() =>
          window.axe.run({ resultTypes: ['violations'], preload: false }),
        );
        const found = violations.map(
          ({ id, nodes }) => `${id}: ${nodes.map(({ html }) => html.slice(0, 120))}`,
        );
        assert.deepEqual(found, [], `${name} on a ${look}`);
        if (look === 'phone') assert.deepEqual(await page.evaluate(smallTargets, LEAST_TARGET), [], name);
      }
      assert.equal(
        await page.locator('main :is(img:not(.brand img), b)').count(),
        0,
        'a user’s text became markup',
      );
    },
  };
}
