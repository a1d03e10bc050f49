import type { PocketBase } from './client.js';
import type { RecordService } from './record-service.js';

/**
 * The client, with a record type for each collection. Use it in place of a generated `TypedPocketBase`, which
 * describes the SDK and so lacks this package's methods. pocketbase-typegen writes a suitable map as
 * `CollectionResponses`.
 *
 * @example
 * ```ts
 * import PocketBase, { type TypedClient } from 'pocketbase-offline';
 *
 * type Post = { id: string; title: string };
 *
 * const pb: TypedClient<{ posts: Post }> = new PocketBase('http://127.0.0.1:8090');
 * const { title } = await pb.collection('posts').getOne('RECORD_ID');
 * ```
 */
export type TypedClient<Records> = {
  /** Returns a collection's service, whose records have the type that `Records` gives for the name. */
  collection<Name extends keyof Records & string>(name: Name): RecordService<Records[Name]>;
} & PocketBase;
