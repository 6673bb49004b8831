import { STEP_WORK } from '../../core/tasks/task.ts';
import { sleep } from '../retry.ts';

/*
 * An isolate has one thread. Whatever computes for long does so in slices, and takes turns here, so
 * that a short request waits for one slice at most, however many long ones are under way.
 */

/** What a request computes in one turn: about 40 ms. A job's turn is one step. */
export const SLICE_WORK = STEP_WORK / 5;
/** A waiter that stays first for this many of another's polls has been ended by the runtime. */
const ABANDONED_POLLS = 20;
const POLL_MS = 2;
/** A short request needs several rounds of I/O, and each pause between slices allows it one. */
const PAUSES = 4;

const line = new Set<object>();

/** Resolves once those that asked earlier have had their slice, and newly arrived requests have been let in. */
export async function nextSlice(): Promise<void> {
  const own = {};
  line.add(own);
  let polls = 0;
  let ahead: object | undefined;
  // Each waiter has its own timer, since a timer dies with the request that set it.
  for (let [first] = line; line.has(own) && first !== own; [first] = line) {
    polls = first === ahead ? polls + 1 : 0;
    ahead = first;
    if (polls === ABANDONED_POLLS) line.delete(first);
    await sleep(POLL_MS);
  }
  // Local storage and buffered bodies answer without I/O, so only a timer lets the runtime look for requests.
  for (let pause = 0; pause < PAUSES; pause++) await sleep(1);
  line.delete(own);
}

/** Counts one request's work, and gives the thread away after each slice of it. */
export class WorkMeter {
  #inSlice = 0;

  /** Call it before doing that much work. */
  async spend(work: number): Promise<void> {
    if (this.#inSlice > 0 && this.#inSlice + work > SLICE_WORK) {
      this.#inSlice = 0;
      await nextSlice();
    }
    this.#inSlice += work;
  }
}
