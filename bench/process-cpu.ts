import { readdirSync, readFileSync } from 'node:fs';

/** Milliseconds of CPU that this process's children have used, such as workerd. It reads /proc, so it needs Linux. */
export function childCpuMs(): number {
  const children = readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').split(' ').filter(Boolean);
  const threads = children.flatMap((child) =>
    readdirSync(`/proc/${child}/task`).map((thread) => `/proc/${child}/task/${thread}/schedstat`),
  );
  return threads.reduce((sum, file) => sum + Number.parseInt(readFileSync(file, 'utf8'), 10) / 1e6, 0);
}
