import { spawnSync } from 'node:child_process';
import { parseArgs } from 'node:util';
import { FIXES, takeOut } from './graphs/fixes.ts';

/* Hunts for wrong proofs on seeded random graphs. With a fix taken out, the hunt has to find one. */

const { values: options } = parseArgs({
  options: {
    count: { type: 'string', default: '5000' },
    from: { type: 'string', default: '0' },
    without: { type: 'string' },
  },
});
const seeds = Array.from({ length: Number(options.count) }, (_, i) => Number(options.from) + i);

/** Loaded late, so that a fix can be taken out first. */
const loadTrial = async () => (await import('../test/support/graphs/trial.ts')).tryGraph;

async function huntAll(): Promise<boolean> {
  const tryGraph = await loadTrial();
  const statuses = new Map<string, number>();
  const operators = new Set<string>();
  let [proofs, faulty] = [0, 0];
  for (const seed of seeds) {
    const { status, proved, wrongProofs, wrongFloats, ...trial } = await tryGraph(seed);
    statuses.set(status, (statuses.get(status) ?? 0) + 1);
    proofs += proved;
    if (proved > 0) for (const op of trial.operators) operators.add(op);
    if (wrongProofs.length + wrongFloats === 0) continue;
    faulty++;
    console.log(
      `Seed ${seed}: ${wrongProofs.length} wrong proofs, ${wrongFloats} wrong float answers. ${wrongProofs[0] ?? ''}`,
    );
  }
  for (const [status, count] of statuses) console.log(`${count} graphs: ${status}`);
  console.log(
    `${proofs} proofs checked, on graphs of ${operators.size} operators. ${faulty} graphs have a fault.`,
  );
  return faulty === 0;
}

async function huntWithout(fix: string): Promise<boolean> {
  takeOut(fix);
  const tryGraph = await loadTrial();
  for (const seed of seeds) {
    const { wrongProofs } = await tryGraph(seed);
    if (wrongProofs.length === 0) continue;
    console.log(`| ${fix} | ${seed} | ${wrongProofs.length} |`);
    return true;
  }
  console.log(`| ${fix} | none | 0 |`);
  return false;
}

/** A process loads each module once, so every fix needs a process of its own. */
function huntWithoutEach(): boolean {
  console.log('| Fix taken out | First seed with a wrong proof | Wrong proofs there |\n|---|--:|--:|');
  const range = ['--count', options.count, '--from', options.from];
  const runs = Object.keys(FIXES).map((fix) =>
    spawnSync(process.execPath, [import.meta.filename, ...range, '--without', fix], { stdio: 'inherit' }),
  );
  return runs.every(({ status }) => status === 0);
}

const { without } = options;
if (without === undefined) process.exitCode = Number(!(await huntAll()));
else if (without === 'each') process.exitCode = Number(!huntWithoutEach());
else if (Object.hasOwn(FIXES, without)) process.exitCode = Number(!(await huntWithout(without)));
else {
  console.error(`There is no fix "${without}"; choose "each", or one of ${Object.keys(FIXES).join(', ')}.`);
  process.exitCode = 2;
}
