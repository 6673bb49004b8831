const WARM_UP_MS = 400;
const SLICE_MS = 4;
const SLICES = 50;

/** In milliseconds. It stands still while other processes have the core. */
function cpuTime() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export function quantile(values: number[], share: number) {
  return values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))];
}

/**
 * Times contestants in short, alternating slices, so that a busy machine slows them all alike. Each
 * is a function of a running index. Returns, by name, the microseconds per call in each slice.
 */
export async function race(contestants: Record<string, (index: number) => unknown>, rounds = 150) {
  const entries = [];
  for (const [name, call] of Object.entries(contestants)) {
    let index = 0;
    const slice = async (calls: number) => {
      const start = cpuTime();
      for (let i = 0; i < calls; i++) await call(index++);
      return (cpuTime() - start) / calls;
    };
    let fastest = Infinity;
    for (const end = performance.now() + WARM_UP_MS; performance.now() < end; ) {
      fastest = Math.min(fastest, await slice(4));
    }
    entries.push({ name, slice, calls: Math.ceil(SLICE_MS / fastest), times: [] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const { slice, calls, times } of entries) times.push(1000 * (await slice(calls)));
  }
  return Object.fromEntries(entries.map(({ name, times }) => [name, times]));
}

/**
 * As `race`, for contestants whose time depends on the row, where a median would hide the rare slow ones. Each takes
 * the same `count` indices, and gets its mean in microseconds.
 */
export async function meanTimes(contestants: Record<string, (index: number) => unknown>, count: number) {
  const entries = Object.entries(contestants).map(([name, call]) => ({ name, call, total: 0 }));
  for (const { call } of entries)
    for (let index = 0, end = cpuTime() + WARM_UP_MS; cpuTime() < end; index++) await call(index);
  const slice = Math.ceil(count / SLICES);
  for (let first = 0; first < count; first += slice) {
    for (const entry of entries) {
      const start = cpuTime();
      for (let index = first; index < Math.min(first + slice, count); index++) await entry.call(index);
      entry.total += cpuTime() - start;
    }
  }
  return Object.fromEntries(entries.map(({ name, total }) => [name, (1000 * total) / count]));
}

/** The median, and the middle half around it. */
export function summary(values: number[]) {
  const [low, median, high] = [0.25, 0.5, 0.75].map((share) =>
    Number(quantile(values, share).toPrecision(3)),
  );
  return `${median} (${low}–${high})`;
}
