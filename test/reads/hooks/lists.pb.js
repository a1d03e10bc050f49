// Middleware and hooks that a test switches on with PUT /api/test/settings.

routerAdd('PUT', '/api/test/settings', (event) => {
  $app.store().set('settings', JSON.stringify(event.requestInfo().body));
  return event.noContent(204);
});

routerUse((event) => {
  const { cap, delay } = JSON.parse($app.store().get('settings') || '{}');
  const { url, method } = event.request;
  if (method !== 'GET' || !/\/(wares\/records|report)/.test(url.path)) return event.next();
  const query = url.query();
  if (cap && Number(query.get('perPage')) > cap) {
    query.set('perPage', String(cap));
    url.rawQuery = query.encode();
  }
  if (delay) sleep(delay);
  return event.next();
});

routerAdd('GET', '/api/test/report', (event) =>
  event.json(200, { tenant: event.request.header.get('X-Tenant') }),
);

onRecordsListRequest((event) => {
  // The same record in another language.
  for (const record of event.requestInfo().headers.x_language === 'loud' ? event.records : [])
    record.set('title', record.get('title').toUpperCase());
  event.next();
}, 'wares');
