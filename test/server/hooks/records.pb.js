// Hooks that a post switches on through its title.

onRecordCreateRequest((event) => {
  if (event.record.get('title').includes('[new id]')) {
    event.record.set('id', $security.randomStringWithAlphabet(15, 'abcdefghijklmnopqrstuvwxyz'));
  }
  event.next();
}, 'posts');

onRecordUpdateRequest((event) => {
  if (event.record.get('title').includes('[shout]'))
    event.record.set('body', event.record.get('body').toUpperCase());
  if (!event.record.get('title').includes('[no answer]')) return event.next();
  event.app.save(event.record);
  return event.noContent(204);
}, 'posts');

onRecordDeleteRequest((event) => {
  if (!event.record.get('title').includes('[soft delete]')) return event.next();
  event.record.set('title', 'deleted');
  event.app.save(event.record);
  return event.noContent(204);
}, 'posts');
