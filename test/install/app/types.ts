import PocketBase, { type RecordService } from 'pocketbase-offline';
import schema from './pb_schema.json' with { type: 'json' };

interface TypedPocketBase extends PocketBase {
  collection(name: string): RecordService;
  collection(name: 'posts'): RecordService<{ title: string }>;
}

const pb = new PocketBase('http://127.0.0.1:8090', { schema }) as TypedPocketBase;

export const title: string = (await pb.collection('posts').getOne('id', { requestPolicy: 'cacheOnly' }))
  .title;

// @ts-expect-error The declarations arrived whole only if this is refused.
pb.requestPolicy = 'sometimes';
