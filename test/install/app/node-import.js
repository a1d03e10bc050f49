import PocketBase from 'pocketbase-offline';
import { fileStorage } from 'pocketbase-offline/node';
import { mainJob } from './job.js';
import schema from './pb_schema.json' with { type: 'json' };

const [url, title] = process.argv.slice(2);
console.log(
  JSON.stringify(await mainJob(PocketBase, { url, title, schema, storage: fileStorage(`data-${title}`) })),
);
