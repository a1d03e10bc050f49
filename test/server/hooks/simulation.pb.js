// The hooks of test/simulation. They serve only its collections, and each run configures its own.
// A handler runs in a scope of its own, so they share state through the app's store.

const COLLECTIONS = Array.from({ length: 32 }, (_, number) => `simulated${number}`);

routerAdd(
  'PUT',
  '/api/simulation/{collection}',
  (event) => {
    const name = event.request.pathValue('collection');
    $app.store().set(`simulation:hooks:${name}`, JSON.stringify(event.requestInfo().body));
    $app.store().set(`simulation:log:${name}`, '');
    return event.noContent(204);
  },
  $apis.requireSuperuserAuth(),
);

routerAdd(
  'GET',
  '/api/simulation/{collection}',
  (event) => {
    const log = $app.store().get(`simulation:log:${event.request.pathValue('collection')}`);
    return event.blob(200, 'application/json', `[${log.slice(1)}]`);
  },
  $apis.requireSuperuserAuth(),
);

/** Refuses some writes, and does some itself, which leaves the response an empty 200. */
function onRequest(event) {
  const { record } = event;
  const { method, headers } = event.requestInfo();
  const action = { POST: 'create', PATCH: 'update', DELETE: 'delete' }[method];
  const hooks = JSON.parse($app.store().get(`simulation:hooks:${event.collection.name}`));
  const happens = (percents) => !event.hasSuperuserAuth() && Math.random() * 100 < (percents[action] || 0);

  if (action === 'delete' && record.get('title').includes('pinned'))
    throw new BadRequestError('A pinned note cannot be deleted.');
  if (action !== 'delete' && record.get('text').includes('rude'))
    throw new BadRequestError('The text is rude.');

  // Custom data is not saved or shown, and stays on the record until after the commit.
  const device = headers.x_device;
  const at = Number(headers.x_sent_at);
  record.set('@request', JSON.stringify({ action, device, at, throws: happens(hooks.throwsAfter) }));

  if (action === 'delete' && hooks.deletesSoftly) {
    record.set('trashed', true);
    record.set('slug', '');
    return event.app.save(record);
  }
  if (!happens(hooks.answersEmpty)) return event.next();
  return action === 'delete' ? event.app.delete(record) : event.app.save(record);
}

/** Logs the write, since its response may not tell that it was committed. */
function onCommit(event) {
  const { record } = event;
  const request = record.get('@request');
  // The server has unset a reference to a deleted record.
  if (!request) return event.next();

  const step = JSON.stringify({ ...JSON.parse(request), record: JSON.parse(toString(record.marshalJSON())) });
  $app.store().setFunc(`simulation:log:${record.collection().name}`, (log) => `${log},${step}`);
  if (JSON.parse(request).throws) throw new Error('The mail server is down.');
  event.next();
}

onRecordCreateRequest(onRequest, ...COLLECTIONS);
onRecordUpdateRequest(onRequest, ...COLLECTIONS);
onRecordDeleteRequest(onRequest, ...COLLECTIONS);
onRecordAfterCreateSuccess(onCommit, ...COLLECTIONS);
onRecordAfterUpdateSuccess(onCommit, ...COLLECTIONS);
onRecordAfterDeleteSuccess(onCommit, ...COLLECTIONS);
