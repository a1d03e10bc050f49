import { createHash } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { unzipSync } from 'fflate';

const OFFICIAL_RELEASES = 'https://github.com/pocketbase/pocketbase/releases/download';

export const executableName = process.platform === 'win32' ? 'pocketbase.exe' : 'pocketbase';

export function archiveName(version) {
  const os = process.platform === 'win32' ? 'windows' : process.platform;
  const arch = { x64: 'amd64', arm: 'armv7', ppc64: 'ppc64le' }[process.arch] ?? process.arch;
  return `pocketbase_${version}_${os}_${arch}.zip`;
}

/** Writes the release's executable to `target`, only if its archive matches the published checksum. */
export async function downloadRelease({ version, target, releasesUrl = OFFICIAL_RELEASES, log }) {
  const name = archiveName(version);
  log(`Downloading ${name}`);

  const checksums = (await download(`${releasesUrl}/v${version}/checksums.txt`)).toString();
  const [published] =
    checksums
      .split('\n')
      .map((line) => line.trim().split(/\s+/))
      .find(([, file]) => file === name) ?? [];
  if (!published) throw new Error(`no checksum is published for ${name}`);

  const archive = await download(`${releasesUrl}/v${version}/${name}`);
  if (createHash('sha256').update(archive).digest('hex') !== published) {
    throw new Error(`${name} does not match its published checksum`);
  }
  await writeFile(target, unzipSync(archive)[executableName], { mode: 0o755 });
}

async function download(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(300_000) }).catch((error) => {
    throw new Error(`${url} cannot be reached (${error.cause?.code ?? error.message})`);
  });
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  return Buffer.from(await response.arrayBuffer());
}
