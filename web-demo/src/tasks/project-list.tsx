import { useLive } from 'pocketbase-offline/react';
import type { ReactNode } from 'react';
import { AddForm } from '../add-form.js';
import { ownerId, pb, type Project, projects as projectService } from '../client.js';
import { SyncBadge } from '../sync-badge.js';

const OPEN_TASKS_BY_PROJECT = `
  SELECT data ->> 'project' AS project, count(*) AS open
  FROM services WHERE service = 'tasks' AND NOT data ->> 'done' GROUP BY 1`;

interface Props {
  projects: Project[];
  selected: Project | undefined;
  onSelect: (id: string) => void;
}

export function ProjectList({ projects, selected, onSelect }: Props): ReactNode {
  const counts = useLive(() => pb.db.watch(OPEN_TASKS_BY_PROJECT), []).data ?? [];
  const openIn = (id: string): number => Number(counts.find(({ project }) => project === id)?.open ?? 0);

  return (
    <nav aria-label="Projects" className="projects">
      <ul>
        <li>
          <button aria-current={!selected} onClick={() => onSelect('')}>
            <span className="grow">All tasks</span>
            <span className="count">{counts.reduce((sum, { open }) => sum + Number(open), 0)}</span>
          </button>
        </li>
        {projects.map(({ id, name }) => (
          <li key={id}>
            <button aria-current={id === selected?.id} onClick={() => onSelect(id)}>
              <span className="grow">{name}</span>
              <SyncBadge collection="projects" id={id} />
              <span className="count">{openIn(id)}</span>
            </button>
          </li>
        ))}
      </ul>
      <AddForm
        label="New project"
        onAdd={async (name) => onSelect((await projectService.create({ name, owner: ownerId() })).id)}
      />
    </nav>
  );
}
