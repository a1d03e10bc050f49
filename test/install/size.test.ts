import { expect, it } from 'vitest';
import { checkout, runIn } from './run.js';

it("keeps the page's script within its budget", async () => {
  await expect(runIn(checkout, 'node', 'test/install/size.js')).resolves.toMatchObject({ stderr: '' });
});
