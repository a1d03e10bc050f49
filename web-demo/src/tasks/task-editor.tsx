import { useRecords } from 'pocketbase-offline/react';
import type { ReactNode } from 'react';
import { type Project, tags, type Task, tasks } from '../client.js';
import { Dialog } from '../dialog.js';
import { useAction } from '../hooks.js';
import { Problem } from '../problem.js';
import { htmlToText, textToHtml } from './notes.js';

interface Props {
  task: Task;
  projects: Project[];
  onClose: () => void;
}

export function TaskEditor({ task, projects, onClose }: Props): ReactNode {
  const allTags = useRecords(tags, { sort: 'label' }).data ?? [];
  const { run, isBusy, error } = useAction();

  async function save(form: FormData): Promise<void> {
    const changes = changesTo(
      task,
      form,
      allTags.map(({ id }) => id),
    );
    if (Object.keys(changes).length > 0) await tasks.update(task.id, changes);
    onClose();
  }

  return (
    <Dialog title="Edit task" onClose={onClose}>
      <form
        className="stack"
        onSubmit={(event) => {
          event.preventDefault();
          run(() => save(new FormData(event.currentTarget)));
        }}
      >
        <label>
          Title
          <input name="title" required defaultValue={task.title} />
        </label>
        <label>
          Notes
          <textarea name="notes" rows={3} defaultValue={htmlToText(task.notes)} />
        </label>
        <div className="columns">
          <label>
            Project
            <select name="project" defaultValue={task.project}>
              <option value="">None</option>
              {projects.map(({ id, name }) => (
                <option key={id} value={id}>
                  {name}
                </option>
              ))}
            </select>
          </label>
          <label>
            Due
            <input name="due" type="date" defaultValue={task.due.slice(0, 10)} />
          </label>
        </div>
        <fieldset className="row wrap" hidden={allTags.length === 0}>
          <legend>Tags</legend>
          {allTags.map(({ id, label }) => (
            <label key={id} className="choice">
              <input type="checkbox" name="tags" value={id} defaultChecked={task.tags.includes(id)} />
              {label}
            </label>
          ))}
        </fieldset>
        <div className="row wrap" hidden={task.photos.length === 0}>
          {task.photos.map((filename, index) => (
            <div key={filename} className="photo">
              <pb-image record={task} filename={filename} alt={`Photo ${index + 1}`} />
              <label className="choice">
                <input type="checkbox" name="removedPhotos" value={filename} />
                Remove photo {index + 1}
              </label>
            </div>
          ))}
        </div>
        <label>
          Add photos
          <input name="photos" type="file" accept="image/*" multiple />
        </label>
        <Problem error={error} />
        <div className="row">
          <button
            type="button"
            className="danger"
            disabled={isBusy}
            onClick={() => run(() => tasks.delete(task.id).then(onClose))}
          >
            Delete
          </button>
          <span className="grow" />
          <button type="button" onClick={onClose}>
            Cancel
          </button>
          <button className="primary" disabled={isBusy}>
            Save
          </button>
        </div>
      </form>
    </Dialog>
  );
}

/** Only what the user changed, with lists as additions and removals, so that other devices' edits combine. */
function changesTo(task: Task, form: FormData, offeredTags: string[]): Record<string, unknown> {
  const before = {
    title: task.title,
    notes: htmlToText(task.notes),
    project: task.project,
    due: task.due.slice(0, 10),
  };
  const changes: Record<string, unknown> = {};
  for (const [field, previous] of Object.entries(before)) {
    const value = form.get(field) as string;
    if (value !== previous) changes[field] = field === 'notes' ? textToHtml(value) : value;
  }

  const checkedTags = form.getAll('tags') as string[];
  const lists = {
    'tags+': checkedTags.filter((id) => !task.tags.includes(id)),
    'tags-': offeredTags.filter((id) => task.tags.includes(id) && !checkedTags.includes(id)),
    'photos+': (form.getAll('photos') as File[]).filter((file) => file.size > 0),
    'photos-': form.getAll('removedPhotos'),
  };
  return { ...changes, ...Object.fromEntries(Object.entries(lists).filter(([, items]) => items.length > 0)) };
}
