import { expect } from 'vitest';
import { eventually } from '../support/world.js';

export const ALL = { events: 'all' };

/** Subscribes, and keeps a list as a careless app would: a second `create` shows twice, an `update` adds nothing. */
export async function follow(service, options = undefined, { topic = '*', list = [] } = {}) {
  const follower = {
    list,
    events: [],
    /** Each event as `action title`. */
    get heard() {
      return follower.events.map(({ action, record }) => `${action} ${record.title}`);
    },
    hears: (...heard) => eventually(() => expect(follower.heard).toEqual(heard)),
    unsubscribe: undefined,
  };
  follower.unsubscribe = await service.subscribe(
    topic,
    (event) => {
      const { action, record } = event;
      follower.events.push(event);
      if (action === 'create') follower.list = [...follower.list, record];
      else if (action === 'delete') follower.list = follower.list.filter(({ id }) => id !== record.id);
      else follower.list = follower.list.map((item) => (item.id === record.id ? record : item));
    },
    options,
  );
  return follower;
}
