import { SurequantError } from '../errors.ts';

/** What one data file may hold. Each is checked before anything of that size is allocated. */
export const DATA_LIMITS = {
  rows: 10_000_000,
  rowValues: 1 << 20,
  /** Characters of one row of JSON or CSV. */
  rowText: 16 << 20,
  /** Axes of an array, and brackets around a JSON value. */
  nesting: 16,
  /** All the arrays of an `.npz` together. */
  decompressedBytes: 1 << 30,
  archiveEntries: 256,
  /** Files and folders in a zip of pictures, and the bytes that list them. */
  zipEntries: 65_535,
  zipDirectoryBytes: 8 << 20,
  /** Such an array is gone through once for each window of rows, so its cost grows with the square. */
  fortranBytes: 256 << 20,
} as const;

const DESCRIPTIONS: Record<keyof typeof DATA_LIMITS, [what: string, remedy: string]> = {
  rows: ['rows', 'send a sample of them'],
  rowValues: ['values in one row', 'check that the first axis counts the rows'],
  rowText: ['characters in one row', 'look for an unclosed quote or bracket, or send an .npy file'],
  nesting: ['levels of nesting', 'send each row flat'],
  decompressedBytes: ['bytes once decompressed', 'send a sample of the rows'],
  archiveEntries: ['arrays in one archive', 'save only the inputs and labels'],
  zipEntries: ['files in one archive', 'send a sample of them'],
  zipDirectoryBytes: ['bytes of file names', 'send a sample of the files'],
  fortranBytes: ['bytes in Fortran order', 'save numpy.ascontiguousarray(x) instead'],
};

export function checkDataLimit(limit: keyof typeof DATA_LIMITS, amount: number): void {
  if (amount <= DATA_LIMITS[limit]) return;
  const [what, remedy] = DESCRIPTIONS[limit];
  throw new SurequantError('too_large', `The data has more than ${DATA_LIMITS[limit]} ${what}; ${remedy}.`);
}

/** Rows that are read, or stored, together: about a megabyte of them. */
export function batchRows(width: number): number {
  return Math.min(4096, Math.ceil((1 << 18) / width));
}
