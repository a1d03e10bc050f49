// Custom routes. Each handler runs in a scope of its own, so they share state through the app's store.

routerAdd('GET', '/api/test/reports/{name}', (event) => {
  const name = event.request.pathValue('name');
  const reply = {
    value: JSON.parse($app.store().get(`report:${name}`) || 'null'),
    user: event.auth ? event.auth.id : '',
    query: event.requestInfo().query,
  };
  if (!reply.query.etag) return event.json(200, reply);
  const etag = `"${$security.md5(JSON.stringify([reply.value, reply.user]))}"`;
  event.response.header().set('ETag', etag);
  event.response.header().set('Access-Control-Expose-Headers', 'ETag');
  return event.request.header.get('If-None-Match') === etag ? event.noContent(304) : event.json(200, reply);
});

routerAdd('PUT', '/api/test/reports/{name}', (event) => {
  $app
    .store()
    .set(`report:${event.request.pathValue('name')}`, JSON.stringify(event.requestInfo().body.value));
  return event.noContent(204);
});

routerAdd(
  'GET',
  '/api/test/private',
  (event) => event.json(200, { user: event.auth.id }),
  $apis.requireAuth(),
);

routerAdd('GET', '/api/test/echo', (event) =>
  event.blob(200, 'application/json', event.requestInfo().query.json),
);

for (const method of ['POST', 'PUT', 'PATCH', 'DELETE']) {
  routerAdd(method, '/api/test/inbox/{name}', (event) => {
    const { body, query, headers } = event.requestInfo();
    if (query.refuse) throw new BadRequestError('The inbox refuses this.');
    const uploads = query.files ? event.findUploadedFiles(query.files) : [];
    const received = {
      method: event.request.method,
      user: event.auth ? event.auth.id : '',
      key: headers.idempotency_key,
      note: headers.x_note,
      body,
      query,
      files: uploads.map((file) => [file.originalName, toString(file.reader.open())]),
    };
    const inbox = `inbox:${event.request.pathValue('name')}`;
    $app.store().set(inbox, JSON.stringify([...JSON.parse($app.store().get(inbox) || '[]'), received]));
    return event.json(200, { received: true });
  });
}

routerAdd('GET', '/api/test/inbox/{name}', (event) =>
  event.blob(200, 'application/json', $app.store().get(`inbox:${event.request.pathValue('name')}`) || '[]'),
);

// The recipe of docs/routes.md for acting once, with the key kept in a post's title.
routerAdd('POST', '/api/test/once', (event) => {
  const title = event.request.header.get('Idempotency-Key');
  if ($app.countRecords('posts', $dbx.hashExp({ title })) === 0) {
    const { views } = event.requestInfo().body;
    $app.save(new Record($app.findCollectionByNameOrId('posts'), { title, views }));
  }
  return event.json(200, { ok: true });
});
