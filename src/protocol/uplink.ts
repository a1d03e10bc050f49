/** `fetch` tells nothing while it uploads, so an upload gets the time that a poor link would need. */
const SLOW_BYTES_PER_MS = 20;
/** A smaller body neither holds up others for long, nor waits on their account. */
export const SMALLEST_UPLOAD = 8000;

/** The milliseconds that so many bytes may take. */
export const uploadTime = (bytes: number): number => bytes / SLOW_BYTES_PER_MS;

/** Roughly how many bytes a request body takes. */
export function sizeOf(body: unknown): number {
  if (typeof body === 'string') return body.length;
  if (body instanceof Blob) return body.size;
  let size = 0;
  if (body instanceof FormData) body.forEach((value) => (size += sizeOf(value)));
  return size;
}

/** A request body on its way. */
export interface Transfer {
  /** The milliseconds that it may take, on top of the timeout. */
  allowance(): number;
  end(): void;
}

/** The uploads under way. They share one link, so each may take as long as all of them together. */
export class Uplink {
  #bytes = 0;

  begin(size: number): Transfer {
    let share = size < SMALLEST_UPLOAD ? 0 : size;
    this.#bytes += share;
    return {
      allowance: () => uploadTime(share ? this.#bytes : size),
      end: () => {
        this.#bytes -= share;
        share = 0;
      },
    };
  }
}
