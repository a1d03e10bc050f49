import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { normalizePath } from 'vite';
import type { ServiceWorkerOptions } from './options.js';
import type { Precache, PrecachedFile } from './worker/precache.js';

/** A finished build. Its URLs are relative to the app's base, and not yet encoded. */
export interface Site {
  /** Where the worker goes. */
  folder: string;
  /** The path on disk of each URL. */
  files: Map<string, string>;
  /** URLs that the server may answer although no file stands for them. */
  generated?: string[];
  /** The page that can show any route. */
  fallback: string | undefined;
  /** Whether the URL changes whenever its content does. */
  isHashed(url: string): boolean;
}

const CODE = /\.(m?js|css|wasm)$/i;
const CONTENT = /\.(html|json|webmanifest|svg|png|jpe?g|gif|webp|avif|ico|woff2?|ttf|otf)$/i;
/** PocketBase's own paths, and what tools and hosts keep for themselves. */
const NEVER = /^(api|_)\/|(^|\/)\./;
/** Code is precached at any size, since the app cannot start without it. */
const LARGEST_CONTENT = 2 * 1024 * 1024;

const hash = (content: Uint8Array | string): string =>
  createHash('sha256').update(content).digest('hex').slice(0, 16);

/** As a browser spells it, which leaves `@`, `+` and the like as they are. */
const encode = (url: string): string => `./${url.replace(/[%?#]/g, encodeURIComponent)}`;

/** The paths of all that is in a folder, by URL. */
export async function listFiles(folder: string): Promise<Map<string, string>> {
  const names = existsSync(folder) ? await readdir(folder, { recursive: true }) : [];
  return new Map(names.sort().map((name) => [normalizePath(name), join(folder, name)]));
}

/** Chooses what the worker named `worker` keeps of a site. */
export async function precacheOf(
  site: Site,
  worker: string,
  { exclude = [], fallback: chosen, timeout = 5000 }: ServiceWorkerOptions,
  warn: (message: string) => void,
): Promise<Precache> {
  const fallback = chosen?.replace(/^\.?\//, '') ?? site.fallback;
  if (fallback === undefined) {
    warn('The build has no page that can open offline at any address. Name one as serviceWorker.fallback.');
  }
  const isWanted = (url: string): boolean =>
    url !== worker && !NEVER.test(url) && !exclude.some((pattern) => url.search(pattern) >= 0);

  const files = new Map<string, PrecachedFile>();
  for (const [url, path] of site.files) {
    const isRequired = url === fallback || (CODE.test(path) && site.isHashed(url));
    if (url !== fallback && !(isWanted(url) && (CODE.test(path) || CONTENT.test(path)))) continue;
    const content = await readFile(path).catch(skipFolder);
    if (!content) continue;
    if (isRequired || CODE.test(path) || content.length <= LARGEST_CONTENT) {
      files.set(url, { url: encode(url), revision: hash(content), isHashed: site.isHashed(url), isRequired });
    } else {
      warn(`${url} is larger than 2 MB, so it is not precached. List it in serviceWorker.exclude to agree.`);
    }
  }

  // What the server renders is fetched again with each new build.
  const revision = hash(JSON.stringify([...files.values()]));
  for (const url of [...(site.generated ?? []).filter(isWanted), fallback]) {
    if (url === undefined || files.has(url)) continue;
    files.set(url, { url: encode(url), revision, isHashed: false, isRequired: url === fallback });
  }
  return {
    files: [...files.values()],
    fallback: fallback === undefined ? undefined : encode(fallback),
    timeout,
  };
}

/** A folder may be named like a file, as `chart.js` is. */
function skipFolder(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'EISDIR') throw error;
}
