import { createElement } from 'react';
import { renderToString as renderReact } from 'react-dom/server';
import { expect, it, vi } from 'vitest';
import { createSSRApp, h } from 'vue';
import { renderToString as renderVue } from 'vue/server-renderer';
import { defineElements } from '../../src/ui/elements/index.js';
import * as react from '../../src/ui/react.js';
import * as vue from '../../src/ui/vue.js';

it('renders the loading state in React, and subscribes to nothing', () => {
  const live = { subscribe: vi.fn() };
  const View = () => createElement('p', null, `loading: ${react.useLive(() => live, []).isLoading}`);
  expect(renderReact(createElement(View))).toBe('<p>loading: true</p>');
  expect(live.subscribe).not.toHaveBeenCalled();
});

it('renders the loading state in Vue, and subscribes to nothing', async () => {
  const live = { subscribe: vi.fn() };
  const app = createSSRApp({
    setup() {
      const { isLoading } = vue.useLive(live);
      return () => h('p', `loading: ${isLoading.value}`);
    },
  });
  expect(await renderVue(app)).toBe('<p>loading: true</p>');
  expect(live.subscribe).not.toHaveBeenCalled();
});

it('lets the elements be imported and defined where there is no DOM', () => {
  expect(() => defineElements()).not.toThrow();
});
