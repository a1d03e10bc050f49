/** Whether the user has asked the browser to save data. Only Chromium tells. */
export function savesData(): boolean {
  if (typeof navigator === 'undefined') return false;
  return (navigator as { connection?: { saveData?: boolean } }).connection?.saveData === true;
}
