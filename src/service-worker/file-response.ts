/** Types that a browser may show in a tab of their own. Any other is saved, as PocketBase has it. */
const INLINE_TYPE = /^(image\/(?!svg)|video\/|audio\/|application\/pdf)/;
/** The values of `?download=` that the server takes for true. */
const TRUE = /^(1|t|true)$/i;

/** The first and the last byte of a `Range` header. Nothing for one that may be ignored, such as a list of ranges. */
function parseRange(header: string | null, size: number): [number, number] | undefined {
  const [, from, to] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? [];
  if (from) return [Number(from), Math.min(to ? Number(to) : Infinity, size - 1)];
  return to ? [Math.max(0, size - Number(to)), size - 1] : undefined;
}

/** The response that the server would give to a request for these bytes. */
export function fileResponse(request: Request, blob: Blob): Response {
  const { pathname, searchParams } = new URL(request.url);
  const type = blob.type || 'application/octet-stream';
  const isInline = INLINE_TYPE.test(type) && !TRUE.test(searchParams.get('download') ?? '');
  const headers = new Headers({
    'Accept-Ranges': 'bytes',
    // The browser's own caches are shared by all who use the device.
    'Cache-Control': 'no-store',
    'Content-Disposition': `${isInline ? 'inline' : 'attachment'}; filename="${pathname.split('/').pop()}"`,
    // Where the server shares the app's origin, an uploaded page must not run as the app.
    'Content-Security-Policy': "sandbox; default-src 'none'; media-src 'self'; style-src 'unsafe-inline'",
    'Content-Type': type,
  });
  const range = parseRange(request.headers.get('Range'), blob.size);
  if (range && range[0] > range[1]) {
    headers.set('Content-Range', `bytes */${blob.size}`);
    return new Response(null, { status: 416, headers });
  }
  const body = range ? blob.slice(range[0], range[1] + 1) : blob;
  headers.set('Content-Length', String(body.size));
  if (range) headers.set('Content-Range', `bytes ${range[0]}-${range[1]}/${blob.size}`);
  return new Response(body, { status: range ? 206 : 200, headers });
}
