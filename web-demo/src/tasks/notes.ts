// `notes` is a rich-text field. The demo shows and edits it as plain text, a paragraph to a line.

export function htmlToText(html: string): string {
  const { body } = new DOMParser().parseFromString(html, 'text/html');
  for (const paragraph of body.querySelectorAll('p')) paragraph.append('\n');
  return body.textContent.trim();
}

export function textToHtml(text: string): string {
  if (!text.trim()) return '';
  return text
    .split(/\r?\n/)
    .map((line) => Object.assign(document.createElement('p'), { textContent: line }).outerHTML)
    .join('');
}
