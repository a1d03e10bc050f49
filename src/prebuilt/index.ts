// The engine as the package ships it to browsers. The build bundles each file of `scripts/` into one module with no
// static imports, and an app's bundler only copies them, as it would an image. Bundlers agree on that, and not on how
// to split a worker's code.
//
// The copies get names that only the page's code knows. So the page starts `offline-engine.js` and sends it the URLs
// of the others, from which it then imports SQLite at once, and the stemmers when a search needs them.
import type { LibraryUrls } from './libraries.js';

// Bundlers recognise only this exact form, with a literal path.
const locateScripts = (): Record<keyof LibraryUrls | 'engine', URL> => ({
  engine: new URL('./scripts/offline-engine.js', import.meta.url),
  sqliteInline: new URL('./scripts/sqlite-inline.js', import.meta.url),
  sqliteBare: new URL('./scripts/sqlite-bare.js', import.meta.url),
  languages: new URL('./scripts/search-languages.js', import.meta.url),
});

function absolute({ href }: URL): string {
  // Before version 8, Vite's development server moves this module to `deps` and leaves the scripts behind. It still
  // finds a file by its package's name, which version 8 does not.
  const lost = /\/deps\/scripts\/([\w-]+\.js)/.exec(href)?.[1];
  if (lost) return new URL(lost, new URL('pocketbase-offline/internal/engine', import.meta.url)).href;
  // Next.js gives a path alone.
  return new URL(href, location.href).href;
}

/** Where the app serves the engine and its libraries. */
export function scriptUrls(): LibraryUrls & { engine: string } {
  const { engine, sqliteInline, sqliteBare, languages } = locateScripts();
  return {
    engine: absolute(engine),
    sqliteInline: absolute(sqliteInline),
    sqliteBare: absolute(sqliteBare),
    languages: absolute(languages),
  };
}
