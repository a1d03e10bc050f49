import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import ts from 'typescript';
import * as adapters from '../../../src/adapters/index.js';
import { listen } from '../../server/listen.js';
import { ChangeLog } from './change-log.js';

// Both in one module format, since graphql refuses another copy's objects.
const require = createRequire(import.meta.url);
const { GraphQLError, buildSchema } = require('graphql');
const { createHandler } = require('graphql-http/lib/use/http');

const PAGE = 3;
const schema = buildSchema(`
  type Todo { id: ID!, title: String, done: Boolean, views: Int }
  input TodoInput { id: ID, title: String, done: Boolean, views: Int }
  enum Action { create, update, delete }
  type Changes { records: [Todo!]!, deleted: [ID!]!, cursor: String!, hasMore: Boolean! }
  type Query { todo(id: ID!): Todo, todoChanges(after: String): Changes! }
  type Mutation { writeTodo(action: Action!, id: ID!, data: TodoInput!, key: String!): Todo }
`);

export async function startGraphqlServer() {
  const log = new ChangeLog();
  const rootValue = {
    todo: ({ id }) => log.find('todos', id)?.data,
    todoChanges({ after = '0' }) {
      const all = log.after(Number(after));
      const page = all.slice(0, PAGE);
      return {
        records: page.flatMap(({ data }) => data ?? []),
        deleted: page.flatMap(({ id, data }) => (data ? [] : id)),
        cursor: String(page.at(-1)?.time ?? after),
        hasMore: all.length > PAGE,
      };
    },
    writeTodo(write) {
      try {
        return log.apply({ ...write, collection: 'todos' });
      } catch ({ status, message }) {
        throw new GraphQLError(message, {
          extensions: { code: status === 404 ? 'NOT_FOUND' : 'BAD_USER_INPUT' },
        });
      }
    },
  };
  return { ...(await listen(createServer(createHandler({ schema, rootValue })))), log };
}

/** The manual's own recipe, compiled from the page. */
export function graphqlAdapter(url) {
  const page = readFileSync(new URL('../../../docs/adapters.md', import.meta.url), 'utf8');
  const source = page
    .split('```')
    .find((block) => block.includes('function graphqlAdapter'))
    .replace(/^ts/, '');
  const { outputText } = ts.transpileModule(source, {
    compilerOptions: { module: 'commonjs', target: 'es2022' },
  });
  const exports = {};
  new Function('exports', 'require', outputText)(exports, () => adapters);
  return exports.graphqlAdapter(url);
}
