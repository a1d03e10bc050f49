import type { Field, Upload } from '../types.js';
import { type FieldError, invalid } from './field-error.js';

const DEFAULT_FILE_SIZE = 5 * 2 ** 20;

/** `held` is what the field had before the write, or `undefined` if that is not known. */
export function checkFiles(
  field: Field,
  names: string[],
  held: string[] | undefined,
  uploads: readonly Upload[],
): FieldError | undefined {
  const added = names.flatMap((name) =>
    uploads.filter((upload) => upload.field === field.name && upload.name === name),
  );
  const invalidFiles = names.filter(
    (name) => held?.includes(name) === false && !added.some((upload) => upload.name === name),
  );
  if (invalidFiles.length) {
    return invalid('invalid_file', `Invalid new files: [${invalidFiles.join(' ')}].`, { invalidFiles });
  }
  const maxSelect = field.maxSelect || 1;
  if (names.length > maxSelect) {
    return invalid('too_many_files', `The maximum allowed files is ${maxSelect}.`, { maxSelect });
  }
  return added.map((upload) => checkUpload(field, upload)).find(Boolean);
}

function checkUpload(field: Field, { blob, name, originalName: file }: Upload): FieldError | undefined {
  const maxSize = field.maxSize || DEFAULT_FILE_SIZE;
  if (blob.size > maxSize) {
    const message = `Failed to upload ${file} - the maximum allowed file size is ${maxSize} bytes.`;
    return invalid('file_size_limit', message, { file, maxSize });
  }
  if (field.mimeTypes && isSurelyRefused(blob.type.split(';')[0] ?? '', field.mimeTypes)) {
    return invalid('invalid_mime_type', `"${name}" mime type must be one of: ${field.mimeTypes.join(', ')}.`);
  }
  return undefined;
}

/** The server judges by a file's bytes. The declared type decides here only where it has no aliases. */
function isSurelyRefused(declared: string, allowed: string[]): boolean {
  if (allowed.includes(declared)) return false;
  if (/^(?:image\/(?:png|jpeg|gif|webp)|application\/pdf)$/.test(declared)) return true;
  const allowsOnlyMedia = allowed.every((type) => /^(?:image|audio|video)\/|^application\/pdf$/.test(type));
  return allowsOnlyMedia && /^text\/|^application\/(?:json|zip)$/.test(declared);
}
