import { useLive } from 'pocketbase-offline/react';
import { type ReactNode, useState } from 'react';
import { hasServer, mirrorEverything, pb } from '../client.js';
import { useAction } from '../hooks.js';
import { Problem } from '../problem.js';

const COUNTS =
  'SELECT (SELECT count(*) FROM services) AS records, (SELECT count(*) FROM blob_files) AS files';

async function pull(): Promise<string> {
  await mirrorEverything();
  return 'Everything is on this device.';
}

async function expire(options?: { ttl: number }): Promise<string> {
  const { deletedRecords, deletedFiles } = await pb.runMaintenance(options);
  return `Removed ${deletedRecords} records and ${deletedFiles} files. Unsent changes are always kept.`;
}

async function persist(): Promise<string> {
  return (await pb.persistStorage())
    ? 'The browser will keep this data.'
    : 'The browser may still evict this data.';
}

async function download(): Promise<string> {
  const href = URL.createObjectURL(new Blob([new Uint8Array(await pb.db.export())]));
  Object.assign(document.createElement('a'), { href, download: 'pocket-tasks.sqlite' }).click();
  URL.revokeObjectURL(href);
  return 'Exported as an ordinary SQLite file.';
}

const JOBS: Record<string, () => Promise<string>> = {
  ...(hasServer && { 'Pull everything': pull }),
  'Run maintenance': () => expire(),
  'Expire everything now': () => expire({ ttl: 0 }),
  'Ask for persistent storage': persist,
  'Export the database': download,
};

export function Maintenance(): ReactNode {
  const [counts] = useLive(() => pb.db.watch(COUNTS), []).data ?? [];
  const [report, setReport] = useState('');
  const { run, error } = useAction();

  return (
    <>
      <p>{counts && `On this device: ${Number(counts.records)} records, ${Number(counts.files)} files.`}</p>
      {Object.entries(JOBS).map(([label, job]) => (
        <button
          key={label}
          onClick={() => {
            setReport('Working…');
            run(() => job().then(setReport));
          }}
        >
          {label}
        </button>
      ))}
      <Problem error={error} />
      <output className="muted">{error ? '' : report}</output>
    </>
  );
}
