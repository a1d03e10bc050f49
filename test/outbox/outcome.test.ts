import { expect, it } from 'vitest';
import { classifyResponse, failureOfReply } from '../../src/http/classify-response.js';
import { markFailure } from '../../src/protocol/failure.js';
import { judgeOutcome } from '../../src/engine/sync/push/outcome.js';
import { schema } from './local.js';

const step = { action: 'update', service: 'posts', recordId: 'a', patch: { newer: 1 }, uploads: [] };
const replyOf = (status, body, type = 'application/json') => ({
  response: new Response(null, { status, headers: { 'Content-Type': type } }),
  body,
});
const errorBody = (status, data = {}) => ({ status, message: 'No.', data });
const stepError = (status) => errorBody(400, { requests: { 0: { response: errorBody(status) } } });
const failing = (failure, wasSent = true) => ({ error: markFailure(new Error('No.'), failure), wasSent });
const answered = (status, body, expected = 'record') =>
  failing(failureOfReply(replyOf(status, body), expected));
const invalid = { code: 'validation_required' };

it.each([
  ['a record', { reply: { id: 'a' } }, 'applied'],
  ['an empty success', { reply: {} }, 'applied'],
  [
    "the app's afterSend throwing on a success",
    failing({ kind: 'hook', status: 200, body: { id: 'a' } }),
    'applied',
  ],
  ['a failure before fetch', failing({ kind: 'hook', status: 0 }, false), 'not-applied'],
  ['a 429', answered(429, errorBody(429)), 'not-applied'],
  ['a 413', answered(413, undefined), 'not-applied'],
  ['an error in a field of the schema', answered(400, errorBody(400, { title: invalid })), 'not-applied'],
  ['an error in a field of the body', answered(400, errorBody(400, { newer: invalid })), 'not-applied'],
  ["an error in another collection's field", answered(400, errorBody(400, { label: invalid })), 'unknown'],
  ['a 400 with empty data', answered(400, errorBody(400)), 'unknown'],
  ['a 404', answered(404, errorBody(404)), 'unknown'],
  ['a 500', answered(500, errorBody(500)), 'unknown'],
  ['a 400 of another shape', answered(400, { data: { title: invalid } }), 'unknown'],
  ['no reply', failing({ kind: 'unreachable', status: 0 }), 'unknown'],
  ["a gateway's page", failing({ kind: 'foreign', status: 504 }), 'unknown'],
])('a write that ends with %s', (_name, ending, kind) => {
  expect(judgeOutcome(schema, { steps: [step], isBatch: false }, ending).kind).toBe(kind);
});

it.each([
  ["a step's refusal", stepError(400), 'not-applied'],
  ["a step's 429", stepError(429), 'not-applied'],
  ['a 400 that blames no step', errorBody(400), 'unknown'],
])('a batch that ends with %s', (_name, body, kind) => {
  expect(judgeOutcome(schema, { steps: [step], isBatch: true }, answered(400, body, 'batch')).kind).toBe(
    kind,
  );
});

it.each([
  ["PocketBase's error", 'GET', replyOf(404, errorBody(404)), 'own'],
  ['that shape with another status in it', 'GET', replyOf(404, errorBody(200)), 'foreign'],
  ["a gateway's JSON", 'GET', replyOf(404, { status: 'error', code: 404, message: 'No.' }), 'foreign'],
  ['JSON that a hook may have written', 'PATCH', replyOf(404, { error: 'No.' }), 'unsure'],
  ['an empty 200', 'PATCH', replyOf(200, undefined, 'text/plain'), 'unsure'],
  ['an empty 200', 'GET', replyOf(200, undefined, 'text/plain'), 'foreign'],
  ['a page', 'PATCH', replyOf(200, undefined, 'text/html'), 'foreign'],
])('%s in reply to a %s', (_name, method, reply, author) => {
  expect(classifyResponse(reply, 'record', method)).toBe(author);
});
