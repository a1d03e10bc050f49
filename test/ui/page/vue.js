import { createApp, h, ref } from 'vue';
import { useFileURL, useLive, useSyncStatus } from '../../../src/ui/vue.js';

export function mountVue(target, pb) {
  const app = createApp({
    setup() {
      const filter = ref('');
      const { data, error } = useLive(() =>
        pb.collection('posts').watchRecords({ filter: filter.value, sort: 'title' }),
      );
      const first = () => data.value?.[0];
      const photo = useFileURL(pb, first, () => first()?.files[0]).data;
      const status = useSyncStatus(pb);

      return () => [
        h('input', { onInput: (event) => (filter.value = event.target.value) }),
        h(
          'ul',
          data.value?.map(({ id, title }) => h('li', { key: id }, title)),
        ),
        h('p', { id: 'error' }, error.value?.status),
        h('p', { id: 'pending' }, status.value?.pendingCount),
        photo.value && h('img', { src: photo.value }),
      ];
    },
  });
  app.mount(target);
  return () => app.unmount();
}
