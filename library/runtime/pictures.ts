import { pictureRows, zipRows } from '../../core/data/pictures.ts';
import type { Reader } from './open.ts';

/** JPEG, PNG and WebP, and zips of pictures or of arrays. */
export const pictures: Reader = { picture: pictureRows, zip: zipRows };
