import { createServer, request as sendUpstream } from 'node:http';
import { listen } from './listen.js';

const ANY_ORIGIN = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'GET, HEAD, PUT, PATCH, POST, DELETE',
};

const FAULT_OF_MODE = { online: null, offline: 'drop-request', hang: 'hang', portal: 'portal' };

/** A loopback proxy to `target` that breaks the network on request. */
export async function startProxy(target) {
  let mode = 'online';
  const requests = [];
  const plannedFaults = [];
  const streams = new Map();

  function takeFault(seen) {
    // A browser's preflight must not use up the fault that was meant for the request behind it.
    if (seen.method === 'OPTIONS') return null;
    const index = plannedFaults.findIndex(({ match }) => match(seen));
    return index < 0 ? null : plannedFaults.splice(index, 1)[0].fault;
  }

  function forward(request, response, seen, fault) {
    const { method, url: path, headers } = request;
    const upstream = sendUpstream(target, { method, path, headers, agent: false });
    upstream.on('error', () => response.destroy());
    response.on('close', () => {
      streams.delete(response);
      upstream.destroy();
    });
    upstream.on('response', async (reply) => {
      reply.on('error', () => response.destroy());
      if (fault === 'drop-reply') return response.destroy();
      await fault?.holdReply;
      if (response.destroyed) return;

      const isStream = reply.headers['content-type']?.startsWith('text/event-stream');
      if (isStream) streams.set(response, reply);
      // Under `close`, Node's fetch would take a cut stream for one that ended well.
      response.writeHead(reply.statusCode, {
        ...reply.headers,
        connection: isStream ? 'keep-alive' : 'close',
      });
      reply.on('data', (chunk) => (seen.bytes += chunk.length));
      reply.pipe(response);
    });
    request.pipe(upstream);
  }

  // Uploads of any size may take their time; a hang lasts until the client gives up.
  const server = createServer({ requestTimeout: 0 }, (request, response) => {
    const seen = { method: request.method, url: request.url, headers: request.headers, bytes: 0 };
    requests.push(seen);
    const fault = FAULT_OF_MODE[mode] ?? takeFault(seen);

    if (fault === 'drop-request') response.destroy();
    else if (fault === 'hang') request.resume();
    else if (fault === 'portal') answer(request, response, seen, portalPage());
    else if (fault?.status) answer(request, response, seen, serverError(fault.status));
    else forward(request, response, seen, fault);
  });

  return {
    ...(await listen(server)),
    requests,
    get mode() {
      return mode;
    },
    set mode(next) {
      if (!Object.hasOwn(FAULT_OF_MODE, next)) throw new Error(`Unknown proxy mode: ${next}`);
      mode = next;
      if (mode === 'offline') server.closeAllConnections();
    },
    once(match, fault) {
      plannedFaults.push({ match, fault });
    },
    cutStreams() {
      for (const response of streams.keys()) response.destroy();
    },
    stallStreams() {
      for (const [response, reply] of streams) reply.unpipe(response);
    },
  };
}

function portalPage() {
  return {
    status: 200,
    type: 'text/html',
    body: '<!doctype html><title>Wi-Fi</title><h1>Sign in first</h1>',
  };
}

function serverError(status) {
  const body = JSON.stringify({ data: {}, message: 'The proxy refused this request.', status });
  return { status, type: 'application/json', body };
}

function answer(request, response, seen, { status, type, body }) {
  request.resume().on('end', () => {
    seen.bytes = Buffer.byteLength(body);
    response.writeHead(status, {
      ...ANY_ORIGIN,
      'access-control-allow-headers': request.headers['access-control-request-headers'] ?? '*',
      'content-type': type,
      // No connection is reused, here or in `forward`: Chromium silently repeats a request when a reused one drops.
      connection: 'close',
    });
    response.end(body);
  });
}
