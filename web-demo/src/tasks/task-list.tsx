import type { RequestPolicy } from 'pocketbase-offline';
import { useRecords } from 'pocketbase-offline/react';
import { type ReactNode, useState } from 'react';
import { AddForm } from '../add-form.js';
import { ownerId, pb, type Project, type Task, tasks } from '../client.js';
import { useLoaded } from '../hooks.js';
import { Problem } from '../problem.js';
import { Segmented } from '../segmented.js';
import { useSource } from './source.js';
import { TaskEditor } from './task-editor.js';
import { TaskRow } from './task-row.js';

const FILTERS = { All: '', Open: 'done = false', Done: 'done = true' };
const SORTS = { Newest: '-created', Title: 'title:lower', Project: 'project.name,title' };
const expand = 'project,tags';

interface Props {
  project: Project | undefined;
  projects: Project[];
  requestPolicy: RequestPolicy;
}

export function TaskList({ project, projects, requestPolicy }: Props): ReactNode {
  const [shown, setShown] = useState<keyof typeof FILTERS>('All');
  const [sort, setSort] = useState(SORTS.Newest);
  const [query, setQuery] = useState('');
  const [editing, setEditing] = useState<Task>();

  const filter = [FILTERS[shown], project && pb.filter('project = {:id}', { id: project.id })]
    .filter(Boolean)
    .join(' && ');
  const watched = useRecords(tasks, { filter, sort, expand, requestPolicy });
  const found = useLoaded(
    async () => (query.trim() ? tasks.search(query, { filter, expand }) : undefined),
    [query, filter, watched.data],
  );
  const source = useSource(watched.data);
  const rows = found.data ?? watched.data;

  return (
    <section aria-label="Tasks" className="card stack tasks">
      <div className="row">
        <h2 className="grow">{project?.name ?? 'All tasks'}</h2>
        <span className="source">{found.data ? 'From the search index' : source}</span>
      </div>
      <div className="row wrap">
        <input
          type="search"
          aria-label="Search"
          placeholder="Search"
          value={query}
          onChange={(event) => setQuery(event.target.value)}
        />
        <Segmented label="Show" choices={['All', 'Open', 'Done']} value={shown} onChange={setShown} />
        <select aria-label="Sort by" value={sort} onChange={(event) => setSort(event.target.value)}>
          {Object.entries(SORTS).map(([name, value]) => (
            <option key={name} value={value}>
              {name}
            </option>
          ))}
        </select>
      </div>
      <AddForm
        label="New task"
        onAdd={(title) => tasks.create({ title, project: project?.id, owner: ownerId() })}
      />
      <Problem error={found.error ?? watched.error} />
      <ul aria-busy={watched.isLoading}>
        {rows?.map((task) => (
          <TaskRow key={task.id} task={task} query={query} onEdit={() => setEditing(task)} />
        ))}
      </ul>
      {rows?.length === 0 && (
        <p className="empty">{found.data ? 'Nothing matches.' : 'No tasks here yet.'}</p>
      )}
      {editing && <TaskEditor task={editing} projects={projects} onClose={() => setEditing(undefined)} />}
    </section>
  );
}
