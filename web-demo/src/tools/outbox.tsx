import type { OutboxEntry } from 'pocketbase-offline';
import { type ReactNode, useContext, useState } from 'react';
import { hasServer, pb } from '../client.js';
import { useAction, useLoaded } from '../hooks.js';
import { Problem } from '../problem.js';
import { OutboxContext } from '../sync-badge.js';
import { ConflictDialog } from './conflict-dialog.js';
import { provokeConflict, provokeRefusal } from './provoke.js';

export function Outbox(): ReactNode {
  const entries = useContext(OutboxContext) ?? [];
  const [postponed, setPostponed] = useState<string[]>([]);
  const { run, isBusy, error } = useAction();
  const disputed = entries.find(({ id, state }) => state === 'conflict' && !postponed.includes(id));

  return (
    <>
      {entries.length === 0 && <p className="empty">Nothing is waiting. Changes made offline appear here.</p>}
      <ul aria-label="Outbox" hidden={entries.length === 0}>
        {entries.map((entry) => (
          <li key={entry.id} className="entry">
            <div className="row">
              <Summary entry={entry} />
              <span className={`badge ${entry.state}`}>{entry.state}</span>
            </div>
            {entry.state === 'failed' && <p className="muted">{entry.error?.message}</p>}
            <div className="row">
              {entry.state === 'failed' && (
                <button onClick={() => run(() => pb.sync.retry(entry.id))}>Retry</button>
              )}
              {entry.state === 'conflict' && (
                <button onClick={() => setPostponed(postponed.filter((id) => id !== entry.id))}>
                  Resolve
                </button>
              )}
              <button
                disabled={entry.state === 'syncing'}
                onClick={() => run(() => pb.sync.discard(entry.id))}
              >
                Discard
              </button>
            </div>
          </li>
        ))}
      </ul>
      <Problem error={error} />
      {hasServer && (
        <div className="columns">
          <button disabled={isBusy} onClick={() => run(provokeConflict)}>
            Provoke a conflict
          </button>
          <button disabled={isBusy} onClick={() => run(provokeRefusal)}>
            Provoke a refusal
          </button>
        </div>
      )}
      {disputed?.conflict && (
        <ConflictDialog
          key={disputed.id}
          entryId={disputed.id}
          conflict={disputed.conflict}
          onClose={() => setPostponed([...postponed, disputed.id])}
        />
      )}
    </>
  );
}

function Summary({ entry: { action, collection, recordId } }: { entry: OutboxEntry }): ReactNode {
  const record = useLoaded(
    () => pb.collection(collection).getOne(recordId, { requestPolicy: 'cacheOnly', requestKey: null }),
    [collection, recordId],
  ).data;
  return (
    <span className="grow">
      <strong className="action">{action}</strong> {record?.title ?? record?.name ?? `from ${collection}`}
    </span>
  );
}
