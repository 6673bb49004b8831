import { Cron } from 'croner';
import { type ErrorCode, SurequantError } from '../core/errors.ts';

/** When a five-field cron expression next comes due after `time`, in UTC. */
export function nextDue(schedule: string, time: number): number | null {
  return new Cron(schedule, { utcOffset: 0, mode: '5-part' }).nextRun(new Date(time))?.getTime() ?? null;
}

export function checkSchedule(schedule: string, code: ErrorCode): void {
  let due: number | null = null;
  try {
    // The library would take a text with a colon for a single date.
    if (!schedule.includes(':')) due = nextDue(schedule, Date.now());
  } catch {
    // Its messages speak of its own options; the one below names the remedy.
  }
  if (due === null) {
    throw new SurequantError(
      code,
      `The schedule ${JSON.stringify(schedule)} is not a cron expression that ever comes due; give five fields, such as "0 3 * * *".`,
      { field: code === 'invalid_recipe' ? 'recipe.schedule' : 'schedule' },
    );
  }
}
