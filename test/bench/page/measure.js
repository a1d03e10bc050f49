export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function timed(work) {
  const start = performance.now();
  const value = await work();
  return { ms: performance.now() - start, value };
}

/**
 * Adds `longest` to the work's result: the longest that a 4 ms timer had to wait for its turn, those 4 ms included. No
 * task was longer. The browser's own reports of long tasks begin only at 50 ms.
 */
export async function longestTask(work) {
  let longest = 0;
  let last = performance.now();
  const note = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(note, 4);
  const result = await work();
  note();
  clearInterval(timer);
  return { ...result, longest };
}

export const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });
