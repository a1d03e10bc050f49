// An app's own worker is written as if it were alone. These keep two of its habits from undoing the precache.

/** The part of a `FetchEvent` that is needed. */
export interface FetchEvent extends Event {
  request: Request;
  respondWith(response: Response | Promise<Response | undefined>): void;
}

declare const FetchEvent: { prototype: FetchEvent };

/** A worker commonly deletes every cache but its own when it is activated. */
export function hideCache(name: string): void {
  const keys = caches.keys.bind(caches);
  caches.keys = async () => (await keys()).filter((key) => key !== name);
}

/** A worker commonly takes every GET, and then fails on a page that it has never seen. */
export function backUpResponses(findCopy: (request: Request) => Promise<Response | undefined>): void {
  const { respondWith } = FetchEvent.prototype;
  FetchEvent.prototype.respondWith = function (given): void {
    const responding = Promise.resolve(given);
    const orCopy = async (response?: Response): Promise<Response | undefined> =>
      response && response.type !== 'error' ? response : ((await findCopy(this.request)) ?? responding);
    respondWith.call(
      this,
      responding.then(orCopy, () => orCopy()),
    );
  };
}
