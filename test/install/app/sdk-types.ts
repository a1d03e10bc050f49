// An app whose types know only the SDK, after its one changed import.
import type Sdk from 'pocketbase';
import type { RecordService } from 'pocketbase';
import PocketBase, { type Live, type TypedClient } from 'pocketbase-offline';
import type * as Generated from './generated-types.js';

type Post = Generated.PostsResponse;

interface HandWritten extends PocketBase {
  collection(idOrName: string): RecordService;
  collection(idOrName: 'posts'): RecordService<Post>;
}

const pb = new PocketBase('http://127.0.0.1:8090');

export const posts: Post[] = [
  await (pb as Generated.TypedPocketBase).collection('posts').getOne('id'),
  await (pb as Generated.OverloadedPocketBase).collection('posts').getOne('id'),
  await (pb as Generated.ExtendedPocketBase).collection('posts').getOne('id', { requestPolicy: 'cacheOnly' }),
  await (pb as HandWritten).collection('posts').getOne('id'),
];

export const clients: [
  Sdk,
  Generated.TypedPocketBase,
  Generated.OverloadedPocketBase,
  Generated.ExtendedPocketBase,
] = [pb, pb, pb, pb];
export const services: [RecordService, RecordService<Post>] = [
  pb.collection('posts'),
  pb.collection('posts'),
];

const typed: TypedClient<Generated.CollectionResponses> = pb;
export const live: Live<Post[]> = typed.collection('posts').watchRecords({ requestPolicy: 'cacheFirst' });
export const waiting: number = (await typed.sync.getStatus()).pendingCount;
export const generated: Generated.TypedPocketBase = typed;

// @ts-expect-error A tag has no title.
export const title = (await typed.collection('tags').search('text'))[0].title;
// @ts-expect-error The service has not become `any`.
export const service: number = pb.collection('posts');
