export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function timed(work) {
  const start = performance.now();
  const value = await work();
  return { ms: performance.now() - start, value };
}

/** The browser reports tasks from this length on. */
const LONG_TASK = 50;

/**
 * Adds `longest` to the work's result, which no task exceeded. It is the longest wait of a 4 ms timer, those 4 ms
 * included. A timer also waits behind a row of short tasks, so from 50 ms on the browser's own reports count.
 */
export async function longestTask(work) {
  const reported = [];
  const observer = new PerformanceObserver((list) => reported.push(...list.getEntries()));
  // The debugger's own call is no task that the browser would report.
  await sleep(0);
  observer.observe({ type: 'longtask' });
  let wait = 0;
  let last = performance.now();
  const note = () => {
    wait = Math.max(wait, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(note, 4);
  const result = await work();
  note();
  clearInterval(timer);
  await sleep(0);
  const durations = [...reported, ...observer.takeRecords()].map(({ duration }) => duration);
  observer.disconnect();
  return { ...result, longest: Math.min(wait, Math.max(LONG_TASK, ...durations)) };
}

export const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });
