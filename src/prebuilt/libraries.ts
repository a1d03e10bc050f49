// Takes the place of `engine/libraries/index.ts` in the prebuilt engine.
import type { libraries as bundled } from '../engine/libraries/index.js';

export type LibraryUrls = Record<keyof typeof bundled, string>;

let urls: LibraryUrls;

/** Must be called before the engine starts. */
export function setLibraryUrls(given: LibraryUrls): void {
  urls = given;
}

const loaderOf = (name: keyof LibraryUrls) => () => import(/* @vite-ignore */ urls[name]);

export const libraries: typeof bundled = {
  sqliteInline: loaderOf('sqliteInline'),
  sqliteBare: loaderOf('sqliteBare'),
  languages: loaderOf('languages'),
};
