import type { LiveProgress } from '../../core/api/views.ts';

const MAX_READINGS = 60;

export interface SeenTask {
  readonly label: string;
  readonly progress: number;
  readonly running: boolean;
  /** The latest readings of each figure, oldest first. */
  readonly figures: ReadonlyMap<string, readonly number[]>;
}

/** Adds a reading of the running tasks to those seen so far. A job only tells what runs now. */
export function observe(seen: readonly SeenTask[], running: LiveProgress['running']): SeenTask[] {
  const tasks = seen.map((task) => ({ ...task, running: false }));
  for (const { label, progress, figures: latest = {} } of running) {
    // Each rung has a task of the same label; one that is further back than before is another.
    const place = tasks.findLastIndex(
      (task) => task.label === label && !task.running && task.progress <= progress,
    );
    const before = tasks[place];
    const figures = new Map(before?.figures);
    for (const [name, value] of Object.entries(latest)) {
      if (value === null || (before?.progress === progress && figures.has(name))) continue;
      figures.set(name, [...(figures.get(name) ?? []), value].slice(-MAX_READINGS));
    }
    tasks[before ? place : tasks.length] = { label, progress, running: true, figures };
  }
  return tasks;
}
