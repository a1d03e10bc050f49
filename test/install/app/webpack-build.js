import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import webpack from 'webpack';

const stats = await promisify(webpack)({
  mode: 'production',
  entry: './browser.js',
  output: { path: resolve('site/webpack') },
  performance: false,
});
if (stats.hasErrors() || stats.hasWarnings()) throw new Error(stats.toString('errors-warnings'));
writeFileSync('site/webpack/index.html', '<!doctype html><title>App</title><script src="main.js"></script>');
