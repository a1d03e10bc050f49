import { createHash, randomBytes } from 'node:crypto';
import { crc32, deflateSync } from 'node:zlib';

export const textFile = (text, name = 'note.txt') => new File([text], name, { type: 'text/plain' });
export const noiseFile = (size, name = 'noise.bin') => new File([randomBytes(size)], name);

function chunk(type, data) {
  const bytes = Buffer.alloc(data.length + 12);
  bytes.writeUInt32BE(data.length);
  bytes.write(type, 4);
  data.copy(bytes, 8);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), data.length + 8);
  return bytes;
}

/** A square PNG of grey noise. */
export function photo(name = 'photo.png', side = 200) {
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, 0, 0, 0, 0]);
  header.writeUInt32BE(side, 0);
  header.writeUInt32BE(side, 4);
  const rows = Array.from({ length: side }, () => Buffer.concat([Buffer.of(0), randomBytes(side)]));
  const parts = [
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', header),
    chunk('IDAT', deflateSync(Buffer.concat(rows))),
    chunk('IEND', Buffer.alloc(0)),
  ];
  return new File(parts, name, { type: 'image/png' });
}

export const widthOf = async (png) => Buffer.from(await png.arrayBuffer()).readUInt32BE(16);

export async function digest(blob) {
  const hash = createHash('sha256');
  for await (const bytes of blob.stream()) hash.update(bytes);
  return hash.digest('hex');
}

/** What the server holds under a file's name. */
export const served = async ({ admin }, record, name) =>
  (await fetch(admin.files.getURL(record, name))).blob();

export const isDownload = ({ method, url }) => method === 'GET' && url.startsWith('/api/files/');
export const downloads = ({ net }) => net.requests.filter(isDownload);
export const storedFiles = async ({ storage }) =>
  (await storage.keys()).filter((key) => key.includes('/file/'));

/** A WAV file of silence, at 8,000 bytes a second. */
export function silence(seconds) {
  const size = seconds * 8000;
  const header = Buffer.from('RIFF....WAVEfmt ....................data....');
  header.writeUInt32LE(size + 36, 4);
  Buffer.from('1000000001000100401f0000401f000001000800', 'hex').copy(header, 16);
  header.writeUInt32LE(size, 40);
  return new File([header, Buffer.alloc(size, 128)], 'silence.wav', { type: 'audio/wav' });
}
