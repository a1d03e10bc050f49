const PREFIX = 'pocketbase-offline:devtools:';

type Preference = 'network' | 'open' | 'tab' | 'height';

// A browser may refuse `localStorage` altogether, and the panel then merely forgets.

export function recall(name: Preference): string | null {
  try {
    return localStorage.getItem(PREFIX + name);
  } catch {
    return null;
  }
}

export function remember(name: Preference, value: string | number | boolean): void {
  try {
    localStorage.setItem(PREFIX + name, String(value));
  } catch {}
}

/** Calls back when another tab changes a preference, until the signal aborts. */
export function onChangeElsewhere(name: Preference, signal: AbortSignal, react: () => void): void {
  addEventListener('storage', ({ key }) => key === PREFIX + name && react(), { signal });
}
