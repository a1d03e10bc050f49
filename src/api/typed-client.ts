import type { PocketBase } from './client.js';
import type { RecordService } from './record-service.js';

/**
 * The client, with a record type for each collection. Unlike a generated `TypedPocketBase`, which describes the SDK,
 * it keeps this package's methods. pocketbase-typegen writes the map as `CollectionResponses`.
 *
 * ```ts
 * const pb: TypedClient<{ posts: Post }> = new PocketBase(url);
 * ```
 */
export type TypedClient<Records> = {
  collection<Name extends keyof Records & string>(name: Name): RecordService<Records[Name]>;
} & PocketBase;
