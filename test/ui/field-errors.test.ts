import { expect, it } from 'vitest';
import { fieldErrorsOf } from '../../src/ui/elements/outbox/entry-details.js';
import { TEXTS } from '../../src/ui/elements/outbox/texts.js';

const blank = { code: 'validation_required', message: 'Cannot be blank.' };
const step = (response) => ({
  requests: { 1: { code: 'batch_request_failed', message: 'Failed.', response } },
});

it.each([
  ['a field', { title: blank }, ['title: Cannot be blank.']],
  ["a field's item", { files: { 0: blank } }, ['files.0: Cannot be blank.']],
  ["a field of a batch's step", step({ data: { title: blank } }), ['Change 2: title: Cannot be blank.']],
  ["a batch's whole step", step({ message: 'Not found.', data: {} }), ['Change 2: Not found.']],
  ["a custom route's own data", { retryIn: 5, note: null }, []],
])('words the errors of %s', (_, data, expected) => {
  expect(fieldErrorsOf(data).map(TEXTS.fieldError)).toEqual(expected);
});
