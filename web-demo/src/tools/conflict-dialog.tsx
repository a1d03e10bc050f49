import type { OutboxEntry } from 'pocketbase-offline';
import type { ReactNode } from 'react';
import { pb } from '../client.js';
import { Dialog } from '../dialog.js';
import { useAction } from '../hooks.js';
import { Problem } from '../problem.js';
import { htmlToText } from '../tasks/notes.js';

type Version = Record<string, unknown> | null;

interface Props {
  entryId: string;
  conflict: NonNullable<OutboxEntry['conflict']>;
  onClose: () => void;
}

export function ConflictDialog({ entryId, conflict, onClose }: Props): ReactNode {
  const { run, isBusy, error } = useAction();
  const fields = conflict.fields.length > 0 ? conflict.fields : ['title'];

  const choice = (strategy: 'clientWins' | 'serverWins' | 'keepBoth', label: string): ReactNode => (
    <button
      className={strategy === 'keepBoth' ? '' : 'primary'}
      disabled={isBusy}
      onClick={() => run(() => pb.sync.resolve(entryId, strategy))}
    >
      {label}
    </button>
  );

  return (
    <Dialog title="Changed in two places" onClose={onClose}>
      <div className="stack">
        <div>
          <h3 className="muted">Before</h3>
          <Fields version={conflict.base} fields={fields} />
        </div>
        <div className="columns">
          <section aria-label="On this device" className="version">
            <h3>On this device</h3>
            <Fields version={conflict.local} fields={fields} />
            {choice('clientWins', 'Keep mine')}
          </section>
          <section aria-label="On the server" className="version">
            <h3>On the server</h3>
            <Fields version={conflict.server} fields={fields} />
            {choice('serverWins', 'Keep theirs')}
          </section>
        </div>
        <Problem error={error} />
        <div className="row">
          {conflict.local && conflict.server && choice('keepBoth', 'Keep both')}
          <span className="grow" />
          <button onClick={onClose}>Decide later</button>
        </div>
      </div>
    </Dialog>
  );
}

function Fields({ version, fields }: { version: Version; fields: string[] }): ReactNode {
  if (!version) return <p className="grow">Deleted</p>;
  return (
    <dl className="grow">
      {fields.map((field) => (
        <div key={field}>
          <dt>{field}</dt>
          <dd>{field === 'notes' ? htmlToText(String(version[field])) : String(version[field])}</dd>
        </div>
      ))}
    </dl>
  );
}
