// The API report: each import path's declarations, without their comments, as API Extractor writes them.
import { resolve } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const silent = { default: { logLevel: 'none', addToApiReportFile: false } };

/** Writes a report for each entry point into `folder`. `scratch` takes API Extractor's temporary files. */
export function writeReport(entryPoints, compilerOptions, folder, scratch) {
  const configs = entryPoints.map(({ types, page }) =>
    ExtractorConfig.prepare({
      packageJsonFullPath: resolve('package.json'),
      configObjectFullPath: undefined,
      configObject: {
        projectFolder: resolve('.'),
        mainEntryPointFilePath: types,
        newlineKind: 'lf',
        compiler: { overrideTsconfig: { compilerOptions, files: [types] } },
        apiReport: { enabled: true, reportFileName: page, reportFolder: folder, reportTempFolder: scratch },
        // `comments.js` looks for missing comments and exports, across all import paths.
        messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
      },
    }),
  );
  const compilerState = CompilerState.create(configs[0], {
    additionalEntryPoints: entryPoints.map(({ types }) => types),
  });
  for (const config of configs) {
    const messageCallback = (message) => void (message.handled = message.logLevel !== 'error');
    const { succeeded } = Extractor.invoke(config, { compilerState, localBuild: true, messageCallback });
    if (!succeeded) throw new Error(`API Extractor failed on ${config.mainEntryPointFilePath}.`);
  }
}
