import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { messageOf } from '../support/errors.js';
import { superuserCredentials } from './credentials.js';
import { differences } from './differences.js';
import { readSchemaFile } from './schema-file.js';
import { fetchSchema } from './server-schema.js';
import type { TrimmedCollection } from './trim-schema.js';

/** Writes the trimmed schema of a server or an export to `out`, or without one to standard output. */
export async function writeSchema(source: string, out: string | undefined): Promise<void> {
  const collections = await load(source);
  const text = `${JSON.stringify(collections, null, 2)}\n`;
  if (out === undefined) return void process.stdout.write(text);
  try {
    await mkdir(dirname(out), { recursive: true });
    await writeFile(out, text);
  } catch (cause) {
    throw new Error(`Cannot write ${out}. ${messageOf(cause)}`, { cause });
  }
  console.log(`Wrote ${collections.length} collection${collections.length === 1 ? '' : 's'} to ${out}.`);
}

/** Throws unless `out` means what `writeSchema` would write. Its formatting does not count. */
export async function checkSchema(source: string, out: string): Promise<void> {
  const found = differences(await readSchemaFile(out), await load(source));
  if (!found.length) return console.log(`${out} is up to date.`);
  const list = found.map((line) => `  ${line}\n`).join('');
  throw new Error(`${out} is out of date:\n${list}Run the same command without --check to update it.`);
}

async function load(source: string): Promise<TrimmedCollection[]> {
  if (/^https?:\/\//i.test(source)) {
    if (!URL.canParse(source)) throw new Error(`${source} is not a valid URL.`);
    return fetchSchema(source, await superuserCredentials());
  }
  return readSchemaFile(source).catch((error: Error) => {
    const isMissing = (error.cause as NodeJS.ErrnoException).code === 'ENOENT';
    if (isMissing && !/\.json$/i.test(source))
      error.message += " A server's URL starts with http:// or https://.";
    throw error;
  });
}
