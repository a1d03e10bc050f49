import PocketBase from 'pocketbase';
import { COLLECTION, PAGE } from '../records.js';

let tasks, queued;

export const open = (_name, server) => void (tasks = new PocketBase(server).collection(COLLECTION));
export const online = (n, tag) => tasks.getList(n, PAGE, { tag });
export const queue = (edits) => void (queued = edits);

export async function drain() {
  for (const { id, title } of queued) await tasks.update(id, { title });
}
