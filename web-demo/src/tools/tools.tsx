import { type ReactNode, useState } from 'react';
import { Segmented } from '../segmented.js';
import { Maintenance } from './maintenance.js';
import { Outbox } from './outbox.js';
import { SqlConsole } from './sql-console.js';

const PANELS = { Outbox, SQL: SqlConsole, Storage: Maintenance };

export function Tools(): ReactNode {
  const [name, setName] = useState<keyof typeof PANELS>('Outbox');
  const Panel = PANELS[name];
  return (
    <section aria-label="Under the hood" className="card stack tools">
      <Segmented label="Panel" choices={['Outbox', 'SQL', 'Storage']} value={name} onChange={setName} />
      <Panel />
    </section>
  );
}
