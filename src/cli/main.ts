#!/usr/bin/env node
import { parseArgs } from 'node:util';
import { messageOf } from '../support/errors.js';
import { checkSchema, writeSchema } from './schema-command.js';

const USAGE = 'Usage: pocketbase-offline schema <server URL or export file> [--out FILE] [--check]';

const HELP = `${USAGE}

Writes the part of a PocketBase schema that the client needs.

  -o, --out FILE  Where to write it. The default is standard output.
      --check     Write nothing, and fail if FILE is out of date.
  -h, --help      Show this text.

A server needs a superuser. Set PB_SUPERUSER_EMAIL and PB_SUPERUSER_PASSWORD,
or PB_SUPERUSER_TOKEN, or answer the prompt.`;

/** Gives the work that the arguments ask for, and throws if they make no sense. */
function readArguments(): () => Promise<void> | void {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      out: { type: 'string', short: 'o' },
      check: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const { out, check, help } = values;
  const [command, source, extra] = positionals;
  if (help) return () => console.log(HELP);
  if (command !== 'schema')
    throw new Error(command ? `There is no command "${command}".` : 'Name a command.');
  if (!source) throw new Error("Give a server's URL or an export file.");
  if (extra) throw new Error(`Unexpected "${extra}". The file to write goes after --out.`);
  if (out === '') throw new Error("--out needs a file's name.");
  if (!check) return () => writeSchema(source, out);
  if (!out) throw new Error('--check needs --out, which names the file to check.');
  return () => checkSchema(source, out);
}

let work: ReturnType<typeof readArguments> | undefined;
try {
  work = readArguments();
  await work();
} catch (error) {
  console.error(work ? messageOf(error) : `${messageOf(error)}\n${USAGE}`);
  process.exitCode = work ? 1 : 2;
}
