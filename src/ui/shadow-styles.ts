/** Gives a shadow root its style sheet. */
export function addStyles(root: ShadowRoot, css: string): void {
  // A constructed sheet needs no `style-src` in a Content Security Policy, but Safari before 16.4 has none.
  if (root.adoptedStyleSheets) {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(css);
    root.adoptedStyleSheets = [sheet];
  } else {
    root.append(Object.assign(document.createElement('style'), { textContent: css }));
  }
}
