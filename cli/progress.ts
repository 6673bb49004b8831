import { SingleBar } from 'cli-progress';
import type { JobEstimate } from '../core/pipeline/job/estimate.ts';
import type { JobOptions } from '../library/index.ts';
import { printable } from './print.ts';

const STEPS = 1000;

/** A shorter job is over before its estimate would be of use. */
const LONG_SECONDS = 10;

/** Prints a line on standard error, in place of any bar. */
export function announce(line: string): void {
  console.error(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${line}`);
}

/** A deployment of release 0.1.0 gives no estimate. */
export function announceEstimate(estimate?: JobEstimate): void {
  if (!estimate || estimate.cpuSeconds < LONG_SECONDS) return;
  const { cpuSeconds: seconds, megabytes } = estimate;
  const time = seconds < 120 ? `${Math.round(seconds)} seconds` : `${Math.round(seconds / 60)} minutes`;
  announce(`The job takes about ${time} on one core, and ${megabytes} MB.`);
}

/** Draws a bar on standard error while `work` runs, if that is a terminal. */
export async function withProgressBar<T>(
  work: (onProgress: JobOptions['onProgress']) => Promise<T>,
): Promise<T> {
  if (!process.stderr.isTTY) return work(undefined);
  const bar = new SingleBar({
    format: '{bar} {percentage}% {duration_formatted} {label}',
    barsize: 30,
    barCompleteChar: '█',
    barIncompleteChar: '░',
    clearOnComplete: true,
    // Cutting the line, rather than switching the terminal's wrapping off, leaves nothing to undo after a kill.
    linewrap: true,
    gracefulExit: false,
  });
  bar.start(STEPS, 0, { label: 'Reading the files' });
  try {
    return await work(({ fraction, label }) =>
      bar.update(Math.floor(STEPS * fraction), { label: printable(label) }),
    );
  } finally {
    bar.stop();
  }
}
