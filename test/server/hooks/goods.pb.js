// Hooks as people deploy them, which a record of `goods` or `letters` switches on through its name. Each handler
// runs in a scope of its own, so they count their runs in the app's store.

routerAdd('GET', '/api/test/runs/{name}', (event) =>
  event.json(200, $app.store().get(`runs:${event.request.pathValue('name')}`) || 0),
);

for (const afterSuccess of [
  onRecordAfterCreateSuccess,
  onRecordAfterUpdateSuccess,
  onRecordAfterDeleteSuccess,
]) {
  afterSuccess(
    (event) => {
      event.next();
      // Emptying the collection after a test is no request.
      if (event.type === 'delete' && !$app.store().get(`asked:${event.record.id}`)) return;
      const name = event.record.get('name');
      if (name.includes('[throws]')) throw new Error('The mail server is down.');
      if (name.includes('[throws 403]')) throw new ForbiddenError();
      if (name.includes('[throws 404]')) throw new NotFoundError();
      if (name.includes('[throws 500]')) throw new InternalServerError();
      if (name.includes('[saves invalid]')) $app.save(new Record($app.findCollectionByNameOrId('posts')));
    },
    'goods',
    'letters',
  );
}

for (const onRequest of [onRecordCreateRequest, onRecordUpdateRequest, onRecordDeleteRequest]) {
  onRequest(
    (event) => {
      const name = event.record.get('name');
      const runs = `runs:${name}`;
      $app.store().set(runs, ($app.store().get(runs) || 0) + 1);
      if (event.requestInfo().method === 'DELETE') $app.store().set(`asked:${event.record.id}`, true);
      if (name.includes('[refused]')) throw new BadRequestError('The hook refuses this.');
      if (name.includes('[own error]')) return event.json(402, { error: 'Pay first.' });
      if (name.includes('[new id]') && event.record.isNew())
        event.record.set('id', $security.randomStringWithAlphabet(15, 'abcdefghijklmnopqrstuvwxyz'));
      if (name.includes('[stamped]')) event.record.set('slug', $security.randomString(10));
      if (name.includes('[own reply]')) {
        $app.save(event.record);
        return event.json(200, { ok: true });
      }
      if (!name.includes('[empty]')) return event.next();
      if (event.requestInfo().method === 'DELETE') event.record.set('deleted', true);
      $app.save(event.record);
    },
    'goods',
    'letters',
  );
}

// One session a user: each login ends the others.
onRecordAuthRequest((event) => {
  const name = event.record.get('name');
  const runs = `runs:${name}`;
  $app.store().set(runs, ($app.store().get(runs) || 0) + 1);
  if (name.includes('[one session]')) {
    event.record.refreshTokenKey();
    $app.save(event.record);
    event.token = event.record.newAuthToken();
  }
  event.next();
}, 'users');

onFileTokenRequest((event) => {
  if (event.auth.get('name').includes('[no file token]')) throw new UnauthorizedError('No files for you.');
  event.next();
}, 'users');
