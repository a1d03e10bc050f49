/** Few enough to be the arguments of one call. */
const CHUNK = 8192;

// Newer browsers have these, and they are many times as fast.
type NativeBytes = Uint8Array & { toBase64?(): string };
const NativeBytes = Uint8Array as { fromBase64?(text: string): Uint8Array<ArrayBuffer> };

/** Bytes as text. */
export function toBase64(bytes: NativeBytes): string {
  if (bytes.toBase64) return bytes.toBase64();
  let binary = '';
  for (let at = 0; at < bytes.length; at += CHUNK)
    binary += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + CHUNK)) as string;
  return btoa(binary);
}

/** Nothing if the text is not base64. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> | undefined {
  try {
    if (NativeBytes.fromBase64) return NativeBytes.fromBase64(text);
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
    return bytes;
  } catch {
    return undefined;
  }
}
