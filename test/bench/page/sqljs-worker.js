import * as sqljs from './sqljs.js';

addEventListener('message', async ({ data: [name, args] }) => {
  try {
    postMessage({ value: await sqljs[name](...args) });
  } catch (error) {
    postMessage({ error });
  }
});
