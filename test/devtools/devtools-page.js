import { serveGuardedApp } from '../browser/harness-pages.js';

export const serveFieldNotes = () => serveGuardedApp(new URL('page/', import.meta.url));

/** What a developer does with the panel on a page. */
export function developer(page) {
  const panel = page.getByRole('region', { name: 'Offline devtools' });
  return {
    page,
    panel,
    open: () => page.getByRole('button', { name: /^Devtools/ }).click(),
    close: () => panel.getByRole('button', { name: 'Close the devtools' }).click(),
    show: (name) => panel.getByRole('tab', { name }).click(),
    switchTo: (name) => panel.getByRole('radiogroup').getByText(name).click(),
    press: (name) => panel.getByRole('button', { name, exact: true }).click(),
    expand: (text) => panel.locator('summary', { hasText: text }).first().locator('.main').click(),
    /** Each row's words, with the names of its columns. */
    rows: async (selector = 'summary') =>
      (await panel.locator(selector).allTextContents()).map((text) => text.replace(/\s+/g, ' ').trim()),
  };
}
