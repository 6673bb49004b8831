import { SurequantError } from '../core/errors.ts';
import { estimateOf, type Needs } from '../core/pipeline/job/estimate.ts';
import type { Sources } from '../core/pipeline/version.ts';
import { modelRoom, type Settings } from './settings.ts';

/** Where a job was sent. */
export interface Destination {
  readonly url: string;
  readonly name: string;
}

const dashed = (name: string): string => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

/** The commands that do a job on the user's own machine and publish its result. Capitals stand for their files. */
export function commandsFor(
  sources?: Sources,
  { url, name }: Destination = { url: 'URL', name: 'NAME' },
): string {
  const { model, externalData, members = [], ...parts } = sources ?? { calibration: true, recipe: true };
  const flags = [
    ...Object.entries(parts).flatMap(([part, sent]) =>
      sent === undefined ? [] : `--${dashed(part)} ${dashed(part).toUpperCase()}`,
    ),
    ...members.map(() => '--member MEMBER'),
  ];
  const quantize = ['surequant quantize MODEL', ...flags, '--bundle model.sq'].join(' ');
  return `${quantize} && surequant publish model.sq --url ${url} --name ${name}`;
}

/** Refuses a job, planned or under way, that needs more than the operator allows. */
export function checkBudget(
  settings: Settings,
  { work = 0, peakBytes = 0, servedBytes = 0 }: Partial<Needs>,
  commands = commandsFor(),
): void {
  const { cpuSeconds, megabytes } = estimateOf({ work, peakBytes });
  const refusal = (reason: string): SurequantError =>
    new SurequantError('too_large', `${reason}, or do it on the command line: ${commands}`);
  if (megabytes > settings.MAX_JOB_MEGABYTES) {
    throw refusal(
      `The job needs about ${megabytes} MB of memory and this deployment allows ${settings.MAX_JOB_MEGABYTES}; choose a lighter method or a smaller model`,
    );
  }
  if (servedBytes > modelRoom(settings)) {
    const [needed, room] = [servedBytes, modelRoom(settings)].map((bytes) => Math.ceil(bytes / 2 ** 20));
    throw new SurequantError(
      'too_large',
      `Answering would take about ${needed} MB, and this deployment has ${room} for a model; use fewer rungs, "certificate": "none" or a smaller model.`,
    );
  }
  const minutes = cpuSeconds / 60;
  if (minutes > settings.MAX_JOB_MINUTES) {
    throw refusal(
      `The job needs more than the ${settings.MAX_JOB_MINUTES} minutes of computing that this deployment allows (an estimated ${minutes.toPrecision(3)} or more); lower the recipe's effort, send fewer rows, raise MAX_JOB_MINUTES`,
    );
  }
}
