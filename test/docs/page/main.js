import { createElement } from 'react';
import { createRoot } from 'react-dom/client';
import schema from '../../../schema/pb_schema.json';
import PocketBase from '../../../src/index.js';

// recipes.test.ts supplies these modules from docs/recipes.md.
const RECIPES = {
  'A conflict dialog': () => import('recipe:A conflict dialog'),
  'TanStack Query': () => import('recipe:TanStack Query'),
};

const { server, recipe, options } = Object.fromEntries(new URLSearchParams(location.search));
window.pb = new PocketBase(server, { schema, ...JSON.parse(options) });
void RECIPES[recipe]().then(({ App }) => {
  if (App) createRoot(document.querySelector('main')).render(createElement(App));
});
