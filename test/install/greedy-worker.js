// An app's own service worker, with the usual habits: it clears out other caches, and stores every GET.
const CACHE = 'own';

async function dropOtherCaches() {
  const others = (await caches.keys()).filter((name) => name !== CACHE);
  await Promise.all(others.map((name) => caches.delete(name)));
}

async function fetchAndStore(request) {
  if (request.url.endsWith('/whose')) return new Response("the app's");
  const cache = await caches.open(CACHE);
  try {
    const response = await fetch(request);
    if (response.ok) void cache.put(request, response.clone());
    return response;
  } catch (error) {
    return (await cache.match(request)) ?? Promise.reject(error);
  }
}

addEventListener('activate', (event) => event.waitUntil(dropOtherCaches().then(() => clients.claim())));
addEventListener('fetch', (event) => {
  if (event.request.method === 'GET') event.respondWith(fetchAndStore(event.request));
});
