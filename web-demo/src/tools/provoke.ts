import PlainPocketBase, { BaseAuthStore } from 'pocketbase';
import { pb, type Task, tasks } from '../client.js';

/** Renames the newest task here and on "another device", which is a plain SDK client beyond the network switch. */
export async function provokeConflict(): Promise<void> {
  const otherDevice = new PlainPocketBase(pb.baseURL, new BaseAuthStore());
  otherDevice.authStore.save(pb.authStore.token, pb.authStore.record);
  const theirTasks = otherDevice.collection<Task>('tasks');

  const [task] = (await theirTasks.getList(1, 1, { sort: '-created' })).items;
  if (!task) throw new Error('Add a task and let it sync first.');

  pb.sync.pause();
  try {
    await tasks.update(task.id, { title: `${task.title} today` }, { requestPolicy: 'cacheFirst' });
    await theirTasks.update(task.id, { title: `${task.title} next week` });
  } finally {
    pb.sync.resume();
  }
  await pb.sync.now();
}

/** Queues a task without an owner, which only the server's create rule can turn down. */
export async function provokeRefusal(): Promise<void> {
  await tasks.create({ title: 'A task that nobody owns' }, { requestPolicy: 'cacheFirst' });
}
