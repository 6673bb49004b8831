import { join } from 'node:path';
import { SurequantError } from '../../core/errors.ts';

/** Open locks, which the collector would otherwise close. */
const held = new Set<object>();

/**
 * Keeps a second server out of a state folder, and returns the way to let go. SQLite takes the
 * operating system's lock, which ends with the process however that dies.
 */
export async function lockState(state: string): Promise<() => void> {
  // The command line also runs on releases of Node that lack this module.
  const { DatabaseSync } = await import('node:sqlite');
  const lock = new DatabaseSync(join(state, 'lock'));
  try {
    lock.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
  } catch (cause) {
    lock.close();
    throw new SurequantError(
      'conflict',
      `Another server is using the state in ${state}; stop it, or choose another folder with --state.`,
      { cause },
    );
  }
  held.add(lock);
  return () => {
    if (held.delete(lock)) lock.close();
  };
}
