import { useLive, useRecords, useSyncStatus } from 'pocketbase-offline/react';
import { type ReactNode, useEffect, useState } from 'react';
import { hasServer, mirrorEverything, pb, projects } from './client.js';
import { OutboxContext } from './sync-badge.js';
import { ProjectList } from './tasks/project-list.js';
import { TaskList } from './tasks/task-list.js';
import { Outbox } from './tools/outbox.js';
import { Policy } from './tools/policy.js';

export function Workspace(): ReactNode {
  const [requestPolicy, setRequestPolicy] = useState(pb.requestPolicy);
  const [projectId, setProjectId] = useState('');
  const outbox = useLive(() => pb.sync.watch(), []).data;
  const allProjects = useRecords(projects, { sort: 'name' }).data ?? [];
  const project = allProjects.find(({ id }) => id === projectId);
  const isOnline = useSyncStatus(pb)?.isOnline;

  useEffect(() => {
    // A pull that the network cuts short is taken up again here when it returns.
    if (hasServer && isOnline) mirrorEverything().catch(console.warn);
  }, [isOnline]);

  return (
    <OutboxContext value={outbox}>
      <main className="workspace">
        <ProjectList projects={allProjects} selected={project} onSelect={setProjectId} />
        <TaskList project={project} projects={allProjects} requestPolicy={requestPolicy} />
        <div className="stack side">
          {hasServer && (
            <Policy
              requestPolicy={requestPolicy}
              onPolicyChange={(policy) => setRequestPolicy((pb.requestPolicy = policy))}
            />
          )}
          <Outbox />
        </div>
      </main>
    </OutboxContext>
  );
}
