const AUTH_ROUTE =
  /^\/api\/(collections\/[^/]+\/(auth-|request-|confirm-|impersonate)|files\/token|oauth2-redirect|realtime|admins)/i;

/** Record calls go by their collection's policy, and a cached health check would say nothing. */
const OWN_ROUTE = /^\/api\/(collections\/[^/]+\/records|batch|health)(\/|$)/i;

/** From its leading slash, without its query. */
export function routePathOf(given: string): string {
  const [bare = ''] = given.split('?');
  return bare.startsWith('/') ? bare : `/${bare}`;
}

/** Whether a path, without its query, gives or uses credentials. */
export function isAuthRoute(path: string): boolean {
  return AUTH_ROUTE.test(path);
}

/** Whether a glob of the `policies` option applies to a path that it matches. */
export function takesPolicies(path: string): boolean {
  return !AUTH_ROUTE.test(path) && !OWN_ROUTE.test(path);
}
