/** Writes offline, restarts, queries and searches locally, then syncs. Shared by every way of loading the package. */
export async function mainJob(PocketBase, { url, title, ...options }) {
  let isOnline = false;
  const open = () =>
    new PocketBase(url, {
      ...options,
      fetch: (...request) => (isOnline ? fetch(...request) : Promise.reject(new TypeError('offline'))),
    });

  const before = open();
  await before.collection('posts').create({ title, body: 'Walking in the hills', views: 2 });
  await before.collection('posts').create({ title, views: 1 });
  await before.close();

  const pb = open();
  const queried = await pb.collection('posts').getFullList({ filter: 'views > 1' });
  const found = await pb.collection('posts').search('walks');
  const queued = (await pb.sync.getStatus()).pendingCount;
  isOnline = true;
  const left = (await pb.sync.now()).pendingCount;
  await pb.close();
  return { queried: queried.length, found: found.length, queued, left };
}
