import type { OutboxTexts } from 'pocketbase-offline/elements';
import type { ReactNode } from 'react';
import { hasServer } from '../client.js';
import { useAction } from '../hooks.js';
import { Problem } from '../problem.js';
import { htmlToText } from '../tasks/notes.js';
import { provokeConflict, provokeRefusal } from './provoke.js';

const TEXTS: Partial<OutboxTexts> = {
  empty: 'Nothing is waiting. Open the devtools, switch to Offline, and change a task.',
  value: (value, field) => (field === 'notes' ? htmlToText(String(value)) : String(value)),
};

export function Outbox(): ReactNode {
  const { run, isBusy, error } = useAction();
  return (
    <section aria-label="Unsent changes" className="card stack tools">
      <pb-outbox texts={TEXTS} />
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
    </section>
  );
}
