import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Plugin, type ResolvedConfig, normalizePath } from 'vite';
import { readSchemaFile } from '../cli/schema-file.js';
import type { DevtoolsOptions } from '../devtools/options.js';
import type { Settings } from './options.js';

const PACKAGE = 'pocketbase-offline';
const DEVTOOLS = `${PACKAGE}/devtools`;
const CLIENT_MODULE = `\0${PACKAGE}/client`;
/** Outside `node_modules` when the package is linked. */
const OWN_FOLDER = normalizePath(fileURLToPath(new URL('..', import.meta.url)));

/** Leads the app's imports of the SDK, and of this package, to a client that has the plugin's options. */
export function redirect({ schema, clientOptions, devtools }: Settings, startUp: () => string): Plugin {
  let config: ResolvedConfig;

  // In development, dependencies are bundled without plugins. Leaving them all alone keeps a build the same.
  const isAppFile = (importer: string): boolean =>
    importer !== CLIENT_MODULE &&
    !importer.includes('/node_modules/') &&
    ![OWN_FOLDER, `${config.cacheDir}/`].some((folder) => importer.startsWith(folder));

  return {
    name: PACKAGE,
    enforce: 'pre',
    // Vite's scan does not look into our module, and would reload the page on finding the import later.
    config: () => ({ optimizeDeps: { include: devtools ? [PACKAGE, DEVTOOLS] : [PACKAGE] } }),
    configResolved(resolved): void {
      config = resolved;
    },
    resolveId(id, importer, options): string | undefined {
      // A server has no use for a cache or an outbox, and its one client may serve many users.
      if ((id !== 'pocketbase' && id !== PACKAGE) || options?.ssr || !importer) return undefined;
      return isAppFile(normalizePath(importer)) ? CLIENT_MODULE : undefined;
    },
    async load(id): Promise<string | undefined> {
      if (id !== CLIENT_MODULE) return undefined;
      const path = schema && normalizePath(resolve(config.root, schema));
      if (path) this.addWatchFile(path);
      const shipped = path && JSON.stringify(await readSchemaFile(path));
      return (
        clientModule(shipped, clientOptions, config.command === 'serve' ? devtools : undefined) + startUp()
      );
    },
  };
}

function clientModule(
  schema: string | undefined,
  clientOptions: string,
  devtools: DevtoolsOptions | undefined,
): string {
  return `
import { PocketBase as Client } from '${PACKAGE}';
${devtools ? `import { mountDevtools } from '${DEVTOOLS}';` : ''}
export * from '${PACKAGE}';

const defaults = { ...${clientOptions}, schema: ${schema} };

export class PocketBase extends Client {
  constructor(baseURL, second, lang) {
    const own = !second || ('onChange' in second && 'save' in second) ? { authStore: second } : second;
    super(baseURL, { ...defaults, ...(lang && { lang }), ...own });
    ${devtools ? `mountDevtools(this, ${JSON.stringify(devtools)});` : ''}
  }
}
export default PocketBase;
`;
}
