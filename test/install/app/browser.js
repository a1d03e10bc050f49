import PocketBase from 'pocketbase-offline';
import { mainJob } from './job.js';
import schema from './pb_schema.json';

window.run = (options) => mainJob(PocketBase, { schema, ...options });
