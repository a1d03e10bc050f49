import type { BatchRequestResult, SendOptions } from 'pocketbase';
import { JSON_PAYLOAD } from '../collections/index.js';
import { readCall } from '../protocol/call-options.js';
import { withoutHeader } from '../protocol/headers.js';
import { METHODS, type MutationInput } from '../protocol/writes.js';
import { responseError } from '../support/errors.js';
import { type Dictionary, omit } from '../support/values.js';
import { type Parts, hasAdapter } from './parts.js';
import type { Writes } from './writes.js';

const PATH = '/api/batch';
const OWN_PARAMETERS = ['requestPolicy', 'priority', 'maxAge', 'invalidate'];

interface SubRequest {
  method: string;
  url: string;
  headers?: Record<string, string>;
  body?: Dictionary;
}

function toInput({ method, url, headers, body }: SubRequest, index: number, form: FormData): MutationInput {
  const [path = '', search] = url.split('?');
  const [asked = '', , id = ''] = path.split('/').slice(3).map(decodeURIComponent);
  const parameters = new URLSearchParams(search);
  const valuesOf = (name: string): unknown =>
    parameters.getAll(name).length > 1 ? parameters.getAll(name) : parameters.get(name);
  const query = Object.fromEntries([...parameters.keys()].map((name) => [name, valuesOf(name)]));

  const prefix = `requests.${index}.`;
  const files = new FormData();
  form.forEach((file, key) => key.startsWith(prefix) && files.append(key.slice(prefix.length), file));
  const hasFiles = !files.keys().next().done;
  files.append(JSON_PAYLOAD, JSON.stringify(body ?? {}));
  const action = Object.keys(METHODS).find(
    (name) => METHODS[name as MutationInput['action']] === method,
  ) as MutationInput['action'];
  // The server ignores a step's own token.
  const kept = headers && withoutHeader(headers, 'Authorization');
  return {
    action,
    asked,
    id,
    body: hasFiles ? files : body,
    headers: kept,
    query: omit(query, OWN_PARAMETERS),
  };
}

function withoutOwnParameters(form: FormData, requests: SubRequest[]): FormData {
  for (const request of requests) {
    const [path, search = ''] = request.url.split('?');
    const kept = search
      .split('&')
      .filter((pair) => pair && !OWN_PARAMETERS.includes(pair.split('=')[0] as string));
    request.url = kept.length ? `${path}?${kept.join('&')}` : (path as string);
  }
  form.set(JSON_PAYLOAD, JSON.stringify({ requests }));
  return form;
}

/** Takes over where the SDK's batch hands its form to `send`. */
export async function sendBatch(
  parts: Parts,
  writes: Writes,
  given: SendOptions,
): Promise<BatchRequestResult[]> {
  const { policies, defaultPolicy } = parts;
  const { body: form, ...options } = given as SendOptions & { body: FormData };
  const { requests } = JSON.parse(form.get(JSON_PAYLOAD) as string) as { requests: SubRequest[] };
  const inputs = requests.map((request, index) => toInput(request, index, form));
  const collections = [...new Set(inputs.map(({ asked }) => asked))];
  const call = readCall(
    policies.complete(collections, options),
    options.requestPolicy ?? policies.forWrites(collections, defaultPolicy()),
  );
  if (call.policy !== 'cacheOnly' && collections.some((asked) => hasAdapter(parts, asked)))
    throw responseError(400, 'A collection with an adapter cannot be in a batch.');
  if (!inputs.length && call.policy === 'cacheOnly') return [];
  const plain = { path: PATH, options: { ...call.options, body: withoutOwnParameters(form, requests) } };
  if (call.policy === 'networkOnly' || !inputs.length) return writes.passThrough(call, inputs, plain);
  const results = await writes.write(call, { inputs, isBatch: true }, plain);
  return results.map((body, index) => ({ status: inputs[index]?.action === 'delete' ? 204 : 200, body }));
}
