import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import webpack from 'webpack';

const forNode = process.argv[2] === 'node';

const stats = await promisify(webpack)({
  mode: 'production',
  performance: false,
  ...(forNode
    ? {
        target: 'node',
        entry: './node-import.js',
        output: { path: resolve('server'), filename: '[name].cjs' },
        optimization: { minimize: false },
      }
    : { entry: './browser.js', output: { path: resolve('site/webpack') } }),
});
if (stats.hasErrors() || stats.hasWarnings()) throw new Error(stats.toString('errors-warnings'));
if (!forNode)
  writeFileSync(
    'site/webpack/index.html',
    '<!doctype html><title>App</title><script src="main.js"></script>',
  );
