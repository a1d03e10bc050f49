import { mount, unmount } from 'svelte';
import schema from '../../../schema/pb_schema.json';
import PocketBase, { memoryStorage } from '../../../src/index.js';
import { defineElements } from '../../../src/ui/elements/index.js';
import Posts from './posts.svelte';
import { mountReact } from './react.jsx';
import { mountVue } from './vue.js';

const openClient = (url) => new PocketBase(url, { schema, storage: memoryStorage(), conflicts: 'manual' });

const pb = openClient(new URLSearchParams(location.search).get('server'));
const target = document.querySelector('main');

/** Keeps the number of a Live's subscribers in `window.subscribers`. */
function counted(live) {
  return {
    subscribe(...listeners) {
      const stop = live.subscribe(...listeners);
      window.subscribers++;
      return () => {
        window.subscribers--;
        stop();
      };
    },
  };
}

const posts = pb.collection('posts');
const watchRecords = posts.watchRecords.bind(posts);
posts.watchRecords = (options) => counted(watchRecords(options));

function mountSvelte() {
  const component = mount(Posts, { target, props: { pb } });
  return () => unmount(component);
}

const mounts = { React: mountReact, Vue: mountVue, Svelte: mountSvelte };

Object.assign(window, {
  pb,
  openClient,
  defineElements,
  subscribers: 0,
  mount: (framework) => void (window.unmount = mounts[framework](target, pb)),
});
