import { readFile } from 'node:fs/promises';
import { messageOf } from '../support/errors.js';
import { type TrimmedCollection, trimSchema } from './trim-schema.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'There is no such file.',
  EISDIR: 'It is a folder, not a file.',
};

/** Reads and trims a collections export, or a file that the schema command wrote. */
export async function readSchemaFile(path: string): Promise<TrimmedCollection[]> {
  try {
    return trimSchema(decode(await readFile(path)));
  } catch (cause) {
    const reason = CAUSES[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause);
    throw new Error(`Cannot read ${path}. ${reason}`, { cause });
  }
}

/** Windows PowerShell's `>` and Notepad's "Unicode" write UTF-16. JSON starts with ASCII, so a zero shows it too. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder('utf-16le').decode(bytes);
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder('utf-16be').decode(bytes);
  return new TextDecoder().decode(bytes);
}
