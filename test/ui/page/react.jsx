import { StrictMode, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { useFileURL, useList, useRecord, useRecords, useSyncStatus } from '../../../src/ui/react.js';

function Posts({ pb }) {
  const [filter, setFilter] = useState('');
  const posts = pb.collection('posts');
  const { data, error } = useRecords(posts, { filter, sort: 'title' });
  const first = useRecord(posts, data?.[0]?.id).data;
  const page = useList(posts, 2, 1, { sort: 'title' }).data;
  const photo = useFileURL(pb, first, first?.files[0]).data;
  const status = useSyncStatus(pb);

  return (
    <>
      <input onChange={(event) => setFilter(event.target.value)} />
      <ul>
        {data?.map(({ id, title }) => (
          <li key={id}>{title}</li>
        ))}
      </ul>
      <p id="error">{error?.status}</p>
      <p id="pending">{status?.pendingCount}</p>
      <p id="page">{page && `${page.items[0]?.title} of ${page.totalItems}`}</p>
      {photo && <img src={photo} alt="" />}
    </>
  );
}

export function mountReact(target, pb) {
  const root = createRoot(target);
  root.render(
    <StrictMode>
      <Posts pb={pb} />
    </StrictMode>,
  );
  return () => root.unmount();
}
