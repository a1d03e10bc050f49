import { onTestFinished } from 'vitest';
import { startProxy } from '../server/index.js';

/** Stops a server when the test is over, and gives it with a proxy in front. */
export async function behindProxy(starting) {
  const server = await starting;
  const net = await startProxy(server.url);
  onTestFinished(async () => {
    await net.stop();
    await server.stop();
  });
  return { ...server, net };
}

export const sortedTitles = (rows) => rows.map(({ title }) => title).sort();
