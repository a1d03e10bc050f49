import { useLive } from 'pocketbase-offline/react';
import { type ReactNode, useState } from 'react';
import { pb } from '../client.js';
import { Problem } from '../problem.js';

const EXAMPLE = `SELECT p.data ->> 'name' AS project,
  count(*) AS tasks
FROM services t JOIN services p
  ON p.service = 'projects'
  AND p.id = t.data ->> 'project'
WHERE t.service = 'tasks'
GROUP BY p.id ORDER BY 1`;

const MAX_ROWS = 100;

export function SqlConsole(): ReactNode {
  const [draft, setDraft] = useState(EXAMPLE);
  const [sql, setSql] = useState(EXAMPLE);
  const { data: rows, error } = useLive(() => pb.db.watch(sql), [sql]);
  const columns = Object.keys(rows?.[0] ?? {});

  return (
    <form
      className="stack"
      onSubmit={(event) => {
        event.preventDefault();
        setSql(draft);
      }}
    >
      <textarea
        aria-label="SQL query"
        className="code"
        rows={8}
        spellCheck={false}
        required
        value={draft}
        onChange={(event) => setDraft(event.target.value)}
      />
      <div className="row">
        <button className="primary">Run</button>
        <span className="muted">The result follows your edits.</span>
      </div>
      <Problem error={error} />
      {rows && (
        <table>
          <caption>
            {rows.length > MAX_ROWS ? `The first ${MAX_ROWS} of ${rows.length} rows` : `Rows: ${rows.length}`}
          </caption>
          <thead>
            <tr>
              {columns.map((column) => (
                <th key={column}>{column}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.slice(0, MAX_ROWS).map((row, index) => (
              <tr key={index}>
                {columns.map((column) => (
                  <td key={column}>{String(row[column])}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </form>
  );
}
