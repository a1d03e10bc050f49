import PocketBase, { type RecordModel } from 'pocketbase-offline';
import schema from '../../schema/pb_schema.json';

export interface Project extends RecordModel {
  name: string;
}

export interface Tag extends RecordModel {
  label: string;
}

export interface Task extends RecordModel {
  title: string;
  notes: string;
  done: boolean;
  due: string;
  project: string;
  tags: string[];
  photos: string[];
  expand?: { project?: Project; tags?: Tag[] };
}

const serverUrl: string | undefined = import.meta.env.VITE_POCKETBASE_URL;

export const hasServer = Boolean(serverUrl);

export const pb = new PocketBase(new URL(serverUrl || '/', location.href).href, {
  schema,
  name: hasServer ? 'pocket-tasks' : 'pocket-tasks-local',
  requestPolicy: hasServer ? 'cacheAndNetwork' : 'cacheOnly',
  conflicts: 'manual',
  sync: { auto: hasServer },
});

export const projects = pb.collection<Project>('projects');
export const tags = pb.collection<Tag>('tags');
export const tasks = pb.collection<Task>('tasks');

export const ownerId = (): string => (hasServer && pb.authStore.record?.id) || '';

/** Copies all of the user's data to the device, photos included. Later calls fetch only the changes. */
export async function mirrorEverything(): Promise<void> {
  await pb.sync.pull(['projects', 'tags', { collection: 'tasks', files: true }]);
}
