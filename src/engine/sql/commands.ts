import type { Engine, SessionId } from '../../protocol/engine.js';
import { type Local, LocalQuery, selectRecords } from '../local/index.js';
import type { Sessions } from '../session/index.js';
import type { Capture } from '../store/index.js';
import { execute } from './execute.js';
import { select } from './select.js';
import { toObjects } from './statements.js';
import { runTransaction, toResult } from './transaction.js';

type SqlCommand =
  'select' | 'selectValues' | 'execute' | 'executeValues' | 'transaction' | 'query' | 'exportDatabase';

/** The engine's side of `pb.db`. */
export function sqlCommands(sessions: Sessions): Pick<Engine, SqlCommand> {
  const read = async <T>(id: SessionId, work: (local: Local) => T): Promise<T> => sessions.get(id).read(work);
  const alone = async <T>(
    id: SessionId,
    work: (local: Local, capture: Capture) => T | Promise<T>,
  ): Promise<T> => {
    const session = sessions.get(id);
    return session.hold(session.writeAlone(work));
  };
  return {
    select: (id, sql, params) => read(id, ({ db }) => toObjects(select(db, sql, params))),
    selectValues: (id, sql, params) => read(id, ({ db }) => select(db, sql, params).rows),
    execute: (id, sql, params) =>
      alone(id, (local, capture) => toResult(execute(local, capture, sql, params))),
    executeValues: (id, sql, params) =>
      alone(id, (local, capture) => execute(local, capture, sql, params).rows),
    transaction: (id, work) => alone(id, (local, capture) => runTransaction(local, capture, work)),
    query: (id, collection, { limit, offset, ...query }) =>
      read(id, (local) => {
        for (const [name, value] of Object.entries({ limit, offset })) {
          if (value !== undefined && !(Number.isInteger(value) && value >= 0))
            throw new TypeError(`${name} must be a whole number, not "${value}".`);
        }
        const localQuery = new LocalQuery(local, collection, query);
        const records = selectRecords(localQuery, { limit, offset });
        localQuery.expandInPlace(records);
        return records.map((record) => localQuery.project(record));
      }),
    exportDatabase: (id) => read(id, ({ db }) => db.database.export()),
  };
}
