/** The width of the image at a URL, or 0 if it is broken. */
export async function widthAt(url) {
  const image = Object.assign(new Image(), { src: url });
  await new Promise((resolve) => (image.onload = image.onerror = resolve));
  return image.naturalWidth;
}

/** A square PNG. */
export async function drawPhoto(side, name = 'photo.png') {
  const canvas = Object.assign(document.createElement('canvas'), { width: side, height: side });
  canvas.getContext('2d').fillRect(0, 0, side / 2, side);
  return new File([await new Promise((resolve) => canvas.toBlob(resolve))], name, { type: 'image/png' });
}

/** Whether the client's cache holds exactly this file or thumbnail. */
export const isKept = (record, name, thumb) =>
  pb.files.getFileData(record, name, { thumb, requestPolicy: 'cacheOnly' }).then(
    (blob) => pb.metaOf(blob).complete,
    () => false,
  );
