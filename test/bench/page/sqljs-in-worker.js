// Bare sql.js behind the least that a worker needs: one message each way.
const worker = new Worker(new URL('./sqljs-worker.js', import.meta.url), { type: 'module' });
worker.addEventListener('error', ({ message }) => reportError(message));

/** The benchmark makes one call at a time. */
const remote =
  (name) =>
  (...args) =>
    new Promise((resolve, reject) => {
      worker.onmessage = ({ data: { value, error } }) => (error ? reject(error) : resolve(value));
      worker.postMessage([name, args]);
    });

export const [open, save, store, getOne, all, page, scan, create, update] =
  'open save store getOne all page scan create update'.split(' ').map(remote);
