import PocketBase from 'pocketbase-offline';
import { defineElements } from 'pocketbase-offline/elements';
import schema from './pb_schema.json' with { type: 'json' };

defineElements();

// One client per request, and none is closed: the process must end all the same.
async function handleRequest(firstPolicy) {
  const posts = new PocketBase(process.argv[2], { schema }).collection('posts');
  await posts.getFullList({ requestPolicy: firstPolicy });
  return (await posts.getFullList({ requestPolicy: 'cacheOnly' })).length;
}

console.log(
  JSON.stringify({ fetched: await handleRequest('networkFirst'), next: await handleRequest('cacheOnly') }),
);
