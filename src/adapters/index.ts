/**
 * Adapters that put a collection on another backend behind `pb.collection(name)`, and the types for writing
 * your own.
 *
 * @packageDocumentation
 */

export { type FirebaseAdapterOptions, firebaseAdapter } from './firebase.js';
export { AdapterError, type AdapterContext, type HttpAdapterOptions, type PerRequest } from './http.js';
export type { RestListOptions } from './rest-list.js';
export { type RestAdapterOptions, restAdapter } from './rest.js';
export {
  type SyncChange,
  type SyncEndpointAdapterOptions,
  type SyncEndpointRequest,
  type SyncEndpointResponse,
  syncEndpointAdapter,
} from './sync-endpoint.js';
export type {
  AdapterGet,
  AdapterPage,
  AdapterPull,
  AdapterPush,
  AdapterRequest,
  AdapterRow,
  SyncAdapter,
} from '../protocol/adapters.js';
