export { type FirebaseAdapterOptions, firebaseAdapter } from './firebase.js';
export { AdapterError, type AdapterContext, type HttpAdapterOptions } from './http.js';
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
