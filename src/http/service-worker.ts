/** Nothing outside a secure page. */
export function serviceWorkers(): ServiceWorkerContainer | undefined {
  try {
    return typeof navigator === 'undefined' ? undefined : navigator.serviceWorker;
  } catch {
    // A sandboxed frame may not look.
    return undefined;
  }
}
