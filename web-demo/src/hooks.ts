import { type DependencyList, useEffect, useState } from 'react';

export interface Action {
  run: (work: () => Promise<unknown>) => void;
  isBusy: boolean;
  error: unknown;
}

/** Runs what a button or a form does, and keeps its failure for display. */
export function useAction(): Action {
  const [running, setRunning] = useState(0);
  const [error, setError] = useState<unknown>();
  function run(work: () => Promise<unknown>): void {
    setRunning((count) => count + 1);
    setError(undefined);
    void work()
      .catch(setError)
      .finally(() => setRunning((count) => count - 1));
  }
  return { run, isBusy: running > 0, error };
}

/** The outcome of the latest `load`. The one before stays until it arrives, so nothing flickers. */
export function useLoaded<T>(load: () => Promise<T>, deps: DependencyList): { data?: T; error?: unknown } {
  const [outcome, setOutcome] = useState<{ data?: T; error?: unknown }>({});
  useEffect(() => {
    let isLatest = true;
    load().then(
      (data) => isLatest && setOutcome({ data }),
      (error: unknown) => isLatest && setOutcome({ error }),
    );
    return () => void (isLatest = false);
  }, deps);
  return outcome;
}
