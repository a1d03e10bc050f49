import { createServer, request as sendUpstream } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from './listen.js';

const ANY_ORIGIN = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'GET, HEAD, PUT, PATCH, POST, DELETE',
};

const FAULT_OF_MODE = {
  online: null,
  offline: 'drop-request',
  hang: 'hang',
  portal: 'portal',
};
/** A narrow uplink is shared out in pieces of this size. */
const PACKET = 4000;

/** A loopback proxy to `target` that breaks the network on request. */
export async function startProxy(target) {
  let mode = 'online';
  const requests = [];
  const plannedFaults = [];
  const streams = new Map();
  const link = { latency: 0, bytesPerSecond: Infinity };
  let uplinkFreeAt = 0;

  function takeFault(seen) {
    // A browser's preflight must not use up the fault that was meant for the request behind it.
    if (seen.method === 'OPTIONS') return null;
    const index = plannedFaults.findIndex(({ match }) => match(seen));
    if (index < 0) return null;
    const { fault, lasts } = plannedFaults[index];
    if (!lasts) plannedFaults.splice(index, 1);
    return fault;
  }

  async function trickle(request, response, upstream) {
    for await (const chunk of request) {
      for (let at = 0; at < chunk.length && !response.destroyed; at += PACKET) {
        const packet = chunk.subarray(at, at + PACKET);
        uplinkFreeAt = Math.max(uplinkFreeAt, Date.now()) + (packet.length * 1000) / link.bytesPerSecond;
        await sleep(uplinkFreeAt - Date.now());
        upstream.write(packet);
      }
    }
    upstream.end();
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
      if (link.latency) await sleep(link.latency);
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
    if (link.bytesPerSecond === Infinity) request.pipe(upstream);
    else trickle(request, response, upstream).catch(() => upstream.destroy());
  }

  // Uploads of any size may take their time; a hang lasts until the client gives up.
  const server = createServer({ requestTimeout: 0 }, (request, response) => {
    const seen = { method: request.method, url: request.url, headers: request.headers, bytes: 0 };
    requests.push(seen);
    const fault = FAULT_OF_MODE[mode] ?? takeFault(seen);

    if (fault === 'drop-request') response.destroy();
    else if (fault === 'hang') request.resume();
    else if (fault === 'portal') answer(request, response, seen, portalPage());
    else if (fault === 'nginx-413') answer(request, response, seen, tooLargePage());
    else if (fault?.gateway) answer(request, response, seen, gatewayError(fault.gateway));
    else if (fault?.reply) answer(request, response, seen, fault.reply);
    else if (fault?.status) answer(request, response, seen, serverError(fault.status));
    else forward(request, response, seen, fault);
  });

  return {
    ...(await listen(server)),
    requests,
    link,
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
    /** Like `once`, until the function that it returns is called. */
    always(match, fault) {
      const planned = { match, fault, lasts: true };
      plannedFaults.push(planned);
      return () => void plannedFaults.splice(plannedFaults.indexOf(planned), 1);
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

function gatewayError(code) {
  const body = JSON.stringify({ status: 'error', code, message: 'Application not found' });
  return { status: code, type: 'application/json', body };
}

function tooLargePage() {
  return { status: 413, type: 'text/html', body: '<h1>413 Request Entity Too Large</h1>', cors: false };
}

function answer(request, response, seen, { status, type = 'text/plain', body = '', cors = true }) {
  request.resume().on('end', () => {
    seen.bytes = Buffer.byteLength(body);
    response.writeHead(status, {
      ...(cors && ANY_ORIGIN),
      'access-control-allow-headers': request.headers['access-control-request-headers'] ?? '*',
      'content-type': type,
      // No connection is reused, here or in `forward`: Chromium silently repeats a request when a reused one drops.
      connection: 'close',
    });
    response.end(body);
  });
}
