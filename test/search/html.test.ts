import { expect, test } from 'vitest';
import { parseSchema } from '../../src/collections/index.js';
import { Content } from '../../src/engine/search/content.js';
import { excerpt } from '../../src/query/results/excerpt.js';
import { schema } from '../server/index.js';

const content = new Content(parseSchema(schema).resolve('tasks'), { fields: ['notes'], isShared: false });
const searched = (notes) => content.of({ id: 'a', notes })[0][0];

test.each([
  ['<p>One <b>bold</b>word</p><p>two</p>', 'One boldword two', 'One boldword two'],
  ['a<br>b <u>c</u>d', 'ab c d', 'a b cd'],
  ['a <button>b</button> <textarea rows=2>c<d></textarea>', 'a', 'a b c<d>'],
  ['a <script>if (b < c) d()</script><!-- e --><img alt="f>g">', 'a', 'a'],
  ['caf&eacute; &#x41; &ccaron;aj&hearts;x', 'café A &ccaron;aj&hearts;x', 'café A caj x'],
  ['1 < 2 </div>and <ul><li>a<li>b</ul>c', '1 < 2 and a b c', '1 < 2 and a b c'],
])('%s as an excerpt, and as it is searched', (html, shown, indexed) => {
  expect(excerpt(html, 200, false)).toBe(shown);
  expect(searched(html)).toBe(indexed);
});

test.each(['<p>word ', '<i></b>', '<!', '<a b="', '<script', '&'])(
  'strips a long run of %s quickly',
  (piece) => {
    const began = performance.now();
    searched(piece.repeat(100_000));
    expect(performance.now() - began).toBeLessThan(3000);
  },
);
