import type { ReactNode } from 'react';
import { type Task, tasks } from '../client.js';
import { useAction } from '../hooks.js';
import { Problem } from '../problem.js';
import { SyncBadge } from '../sync-badge.js';
import { Highlighted } from './highlighted.js';
import { htmlToText } from './notes.js';

const dayFormat = new Intl.DateTimeFormat(undefined, { day: 'numeric', month: 'short', timeZone: 'UTC' });

interface Props {
  task: Task;
  query: string;
  onEdit: () => void;
}

export function TaskRow({ task, query, onEdit }: Props): ReactNode {
  const { run, error } = useAction();
  const { project, tags = [] } = task.expand ?? {};

  return (
    <li className={task.done ? 'task done' : 'task'}>
      <input
        type="checkbox"
        aria-label={`Done: ${task.title}`}
        checked={task.done}
        onChange={() => run(() => tasks.update(task.id, { done: !task.done }))}
      />
      <div className="grow">
        <button className="title" aria-label={`Edit ${task.title}`} onClick={onEdit}>
          <Highlighted text={task.title} query={query} />
        </button>
        {task.notes && (
          <p className="muted">
            <Highlighted text={htmlToText(task.notes)} query={query} />
          </p>
        )}
        <p className="details">
          {project && <span className="project">{project.name}</span>}
          {task.due && <span>Due {dayFormat.format(new Date(task.due.slice(0, 10)))}</span>}
          {tags.map(({ id, label }) => (
            <span key={id}>#{label}</span>
          ))}
        </p>
        <Problem error={error} />
      </div>
      <div className="row trailing">
        {task.photos[0] && (
          <pb-image record={task} filename={task.photos[0]} thumb="100x100" alt={`Photo of ${task.title}`} />
        )}
        <SyncBadge collection="tasks" id={task.id} />
      </div>
    </li>
  );
}
