import * as sqljs from './sqljs.js';

const methods = { ...sqljs };

addEventListener('message', async ({ data: [name, args] }) => {
  try {
    postMessage({ value: await methods[name](...args) });
  } catch (error) {
    postMessage({ error });
  }
});
