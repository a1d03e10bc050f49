/** The same word gives the same key, in Node and in a browser. It is quick, and so no way to treat a passphrase. */
export async function keyOf(word) {
  const bytes = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(word));
  return crypto.subtle.importKey('raw', bytes, 'AES-GCM', false, ['encrypt', 'decrypt']);
}
