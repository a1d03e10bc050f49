import { expect, it } from 'vitest';
import { chunksOf } from './chunks.js';
import { checkout, runIn } from './run.js';

it("keeps the page's script within its budget", async () => {
  await expect(runIn(checkout, 'node', 'test/install/size.js')).resolves.toMatchObject({ stderr: '' });
});

it('bundles the devtools only where they are mounted', async () => {
  const hasPanel = async (...imported) =>
    Object.values(await chunksOf(...imported))
      .flat()
      .some(({ code }) => code.includes('pb-devtools'));
  expect(await hasPanel('./devtools', '{ mountDevtools as used }')).toBe(true);
  expect(await hasPanel('./devtools', '{ mountDevtools as unused }')).toBe(false);
  expect(await hasPanel('.')).toBe(false);
});
