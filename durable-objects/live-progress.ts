import type { LiveProgress } from '../core/api/views.ts';
import type { Schedule } from '../core/tasks/schedule.ts';
import { WORK_PER_SECOND } from '../core/tasks/task.ts';

export function liveProgress(schedule: Schedule, runningIds: readonly string[]): LiveProgress {
  const { records } = schedule;
  const multiplyAdds = records
    .filter(({ result, delegate }) => !result && !delegate)
    .reduce((sum, { work, progress }) => sum + work * (1 - (progress?.fraction ?? 0)), 0);
  return {
    progress: schedule.progress,
    running: records
      .filter(({ id, result }) => !result && runningIds.includes(id))
      .map(({ label, progress }) => ({
        label,
        progress: progress?.fraction ?? 0,
        figures: progress?.figures,
      })),
    tasks: { done: records.filter(({ result }) => result).length, total: records.length },
    workLeft: { multiplyAdds, cpuSeconds: multiplyAdds / WORK_PER_SECOND },
  };
}
