// The two shapes in which pocketbase-typegen writes its client type. Both know only the SDK.
import type PocketBase from 'pocketbase';
import type { RecordService } from 'pocketbase';

export type PostsResponse<Texpand = unknown> = { id: string; title: string; expand?: Texpand };
export type TagsResponse = { id: string; label: string };
export type CollectionResponses = { posts: PostsResponse; tags: TagsResponse };

export type TypedPocketBase = {
  collection<T extends keyof CollectionResponses>(idOrName: T): RecordService<CollectionResponses[T]>;
} & PocketBase;

export type OverloadedPocketBase = PocketBase & {
  collection(idOrName: 'posts'): RecordService<PostsResponse>;
  collection(idOrName: 'tags'): RecordService<TagsResponse>;
};

export interface ExtendedPocketBase extends PocketBase {
  collection(idOrName: string): RecordService;
  collection(idOrName: 'posts'): RecordService<PostsResponse>;
  collection(idOrName: 'tags'): RecordService<TagsResponse>;
}
