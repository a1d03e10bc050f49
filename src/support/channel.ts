export interface Channel {
  post(message: string): void;
  close(): void;
}

/** Reaches the other tabs. Without BroadcastChannel they learn of changes when they next write or sync. */
export function openChannel(name: string, receive: (message: unknown) => void): Channel {
  let channel = typeof BroadcastChannel === 'undefined' ? undefined : new BroadcastChannel(name);
  channel?.addEventListener('message', (event) => receive(event.data));
  (channel as { unref?: () => void } | undefined)?.unref?.();
  return {
    post: (message) => channel?.postMessage(message),
    close() {
      channel?.close();
      channel = undefined;
    },
  };
}
