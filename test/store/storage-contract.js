// What every storage must do. Each case runs in Node and, sent as text, in Chromium, so it uses nothing
// from outside itself. `expected` is what `run` must return.
export const storageContract = {
  'reads a missing key as null, and removes it without complaint': {
    async run(storage) {
      await storage.removeItem('missing');
      return [await storage.getItem('missing'), await storage.keys()];
    },
    expected: [null, []],
  },
  'keeps the last text that was set': {
    async run(storage) {
      await storage.setItem('text', 'first');
      await storage.setItem('text', 'two\nlines \0 é 🙂');
      await storage.setItem('empty', '');
      return [await storage.getItem('text'), await storage.getItem('empty')];
    },
    expected: ['two\nlines \0 é 🙂', ''],
  },
  'keeps bytes apart from the array that it was given': {
    async run(storage) {
      const bytes = new Uint8Array([0, 10, 255]);
      await storage.setItem('bytes', bytes);
      bytes.fill(1);
      const stored = await storage.getItem('bytes');
      return [stored instanceof Uint8Array, [...stored]];
    },
    expected: [true, [0, 10, 255]],
  },
  'keeps a blob with its type': {
    async run(storage) {
      await storage.setItem('blob', new Blob(['a\nb'], { type: 'image/png' }));
      const stored = await storage.getItem('blob');
      return [stored.type, await stored.text()];
    },
    expected: ['image/png', 'a\nb'],
  },
  'tells apart keys that differ in case or punctuation': {
    async run(storage) {
      for (const key of ['a', 'A', 'a/b', '../a', 'a.b', '_41_', 'é:*', 'gone'])
        await storage.setItem(key, key);
      await storage.removeItem('gone');
      return Promise.all((await storage.keys()).sort().map((key) => storage.getItem(key)));
    },
    expected: ['../a', 'A', '_41_', 'a', 'a.b', 'a/b', 'é:*'],
  },
  'appends only a new key, and only after one that is there': {
    async run(storage) {
      const outcomes = [
        await storage.appendItem('0', 'first', null),
        await storage.appendItem('0', 'again', null),
        await storage.appendItem('2', 'early', '1'),
        await storage.appendItem('1', 'second', '0'),
      ];
      return [outcomes, await storage.getItem('0'), (await storage.keys()).sort()];
    },
    expected: [[true, false, false, true], 'first', ['0', '1']],
  },
  'lets one of many simultaneous appends win': {
    async run(storage) {
      await storage.setItem('0', 'start');
      const rivals = ['a', 'b', 'c', 'd', 'e'];
      const won = await Promise.all(rivals.map((rival) => storage.appendItem('1', rival, '0')));
      return [won.filter(Boolean).length, (await storage.getItem('1')) === rivals[won.indexOf(true)]];
    },
    expected: [1, true],
  },
};
