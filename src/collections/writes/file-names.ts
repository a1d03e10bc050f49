import { randomText } from '../values/random-text.js';

const SHORTEST_STEM = 3;
const LONGEST_STEM = 100;
const STORED_NAME = /^(\w*)_([a-z\d]{10})(\..*)?$/;

/** What `FormData` calls a file that has no name. */
export const UNNAMED = 'blob';

/** A name of the kind that the server gives an upload: `My Photo.JPG` becomes `my_photo_7k7zpzcnmw.JPG`. */
export function provisionalName(originalName: string, mimeType: string): string {
  const name = originalName.slice(originalName.lastIndexOf('/') + 1).slice(-300);
  // Up to two endings count as the extension, for the sake of `.tar.gz`.
  const ending = /(?:\.[^.]*){1,2}$/.exec(name)?.[0] ?? '';
  const stem = toSnakeCase(name.slice(0, name.length - ending.length)).slice(0, LONGEST_STEM);
  const extension = trimDots(trimDots(ending.replace(/[^\w.*+=#-]/g, '')).slice(-20));
  const guessed = extension || (stem === UNNAMED ? extensionFor(mimeType) : '');
  const random = randomText('[a-z0-9]{10}');
  // The server pads a short stem at random. Repeating the suffix there lets `sameUpload` spot the padding.
  return `${stem}${stem.length < SHORTEST_STEM ? random : ''}_${random}${guessed && `.${guessed}`}`;
}

/** Whether the server could have given `serverName` to the upload that we called `provisional`. */
export function sameUpload(provisional: string, serverName: string): boolean {
  const [, stem, random = '', extension] = STORED_NAME.exec(provisional) ?? [];
  const [, serverStem, , serverExtension] = STORED_NAME.exec(serverName) ?? [];
  if (stem === undefined || serverStem === undefined) return provisional === serverName;
  // Where a name has no extension, the server picks one from the file's bytes.
  if (extension && stem !== UNNAMED && extension !== serverExtension) return false;
  const once = stem.replace(random, '?'.repeat(random.length));
  // In a batch the server names a file twice over, so that its stem ends in a random part too.
  const twice = `${once}_${'?'.repeat(random.length)}`.slice(0, LONGEST_STEM);
  return [once, twice].some((shape) => new RegExp(`^${shape.replaceAll('?', '[a-z\\d]')}$`).test(serverStem));
}

function toSnakeCase(text: string): string {
  const words = text.replace(/([a-z\d])(?=[A-Z])/g, '$1 ').match(/[a-zA-Z\d]+/g) ?? [];
  return words.join('_').toLowerCase();
}

function trimDots(text: string): string {
  return text.replace(/^\.+|\.+$/g, '');
}

function extensionFor(mimeType: string): string {
  const subtype = /\/([a-z\d]+)(?:$|[+;])/.exec(mimeType)?.[1] ?? '';
  return subtype === 'jpeg' ? 'jpg' : subtype === 'plain' ? 'txt' : subtype;
}
