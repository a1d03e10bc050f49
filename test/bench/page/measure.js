export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function timed(work) {
  const start = performance.now();
  const value = await work();
  return { ms: performance.now() - start, value };
}

/** Adds `longest` to the work's result. The browser reports only tasks of 50 ms or more, so 0 means none. */
export async function longestTask(work) {
  const durations = [0];
  const note = (entries) => durations.push(...entries.map(({ duration }) => duration));
  const observer = new PerformanceObserver((list) => note(list.getEntries()));
  observer.observe({ type: 'longtask' });
  // The task that a debugger starts is not observed.
  await sleep(0);
  const result = await work();
  await sleep(0);
  note(observer.takeRecords());
  observer.disconnect();
  return { ...result, longest: Math.max(...durations) };
}

export const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });

/** The heap's own figures leave WebAssembly out. Returns a function that gives the bytes of its memories. */
export function watchWasmMemory() {
  const { instantiate } = WebAssembly;
  const memories = [];
  WebAssembly.instantiate = async (...args) => {
    const result = await instantiate(...args);
    const exported = Object.values((result.instance ?? result).exports);
    memories.push(...exported.filter((value) => value instanceof WebAssembly.Memory));
    return result;
  };
  return () => {
    if (!memories.length) throw new Error('No WebAssembly memory was seen.');
    return memories.reduce((sum, { buffer }) => sum + buffer.byteLength, 0);
  };
}
