import { readFileSync } from 'node:fs';
import { unzipSync } from 'fflate';

/** Small pictures of every kind, with what Pillow and torchvision make of them. `make.py` beside the archive writes it. */
export const PICTURES = Object.fromEntries(
  Object.entries(unzipSync(readFileSync(new URL('../fixtures/pictures/pictures.zip', import.meta.url)))).map(
    ([name, content]) => [name, Buffer.from(content)],
  ),
);
