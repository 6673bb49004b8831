import { Arena } from '../../wasm/arena.ts';
import { required } from '../errors.ts';
import type { Store } from '../store/store.ts';
import type { StepOutcome } from './schedule.ts';
import { type AnyTask, STEP_WORK, type TaskContext, type TaskSpec } from './task.ts';

export interface StepStorage {
  readonly store: Store;
  /** Apart from `store`, so that a host may delete a checkpoint once it has the next. */
  readonly checkpoints: Store;
  /** The key of the task's last checkpoint. */
  readonly checkpoint?: string;
}

interface Cache {
  readonly owner: string;
  readonly values: Map<string, unknown>;
  /** Each frees what one of the task's earlier steps loaded, which the values may hold. */
  readonly loads: (() => void)[];
  hasMemory: boolean;
}

function emptyCache(owner: string): Cache {
  return { owner, values: new Map(), loads: [], hasMemory: false };
}

/** Runs single steps. It keeps the cache of the latest task only, which bounds its memory. */
export class Stepper {
  readonly #tasks = new Map<string, AnyTask>();
  readonly #budget: number;
  readonly #blankMemory: () => WebAssembly.Memory;
  #cache = emptyCache('');
  /** Nothing frees a WASM memory but the collector, which comes late. Until it does, each task takes over the last one's. */
  #latestMemory?: WeakRef<WebAssembly.Memory>;
  #stepsUnderWay = 0;

  /** `blankMemory` gives a memory of zeros, when the stepper has none to use again. */
  constructor(
    tasks: Iterable<AnyTask>,
    budget: number = STEP_WORK,
    blankMemory = (): WebAssembly.Memory => new WebAssembly.Memory({ initial: 1 }),
  ) {
    for (const task of tasks) {
      if ((this.#tasks.get(task.kind) ?? task) !== task) throw new Error(`Two tasks are named ${task.kind}`);
      this.#tasks.set(task.kind, task);
    }
    this.#budget = budget;
    this.#blankMemory = blankMemory;
  }

  /** Idempotent: the same task and checkpoint give the same outcome. */
  async step(task: TaskSpec, storage: StepStorage): Promise<StepOutcome> {
    this.#stepsUnderWay++;
    try {
      return await this.#step(task, storage);
    } finally {
      this.#stepsUnderWay--;
    }
  }

  /** Drops the cache, and gives the memory that it was in, unless a step is still using that. */
  retire(): WeakRef<WebAssembly.Memory>[] {
    const memory = this.#latestMemory;
    if (this.#stepsUnderWay > 0) return [];
    for (const freeLoaded of this.#cache.loads) freeLoaded();
    this.#cache = emptyCache('');
    this.#latestMemory = undefined;
    return memory ? [memory] : [];
  }

  #newMemory(): WebAssembly.Memory {
    // A step that its host has given up on may still be running.
    const isSpent = !this.#cache.hasMemory && this.#stepsUnderWay === 1;
    const spent = isSpent ? this.#latestMemory?.deref() : undefined;
    if (spent) new Uint8Array(spent.buffer).fill(0);
    const memory = spent ?? this.#blankMemory();
    this.#cache.hasMemory = true;
    this.#latestMemory = new WeakRef(memory);
    return memory;
  }

  async #step(
    { kind, params }: TaskSpec,
    { checkpoints, checkpoint, ...storage }: StepStorage,
  ): Promise<StepOutcome> {
    const { store, freeLoaded } = storage.store.scoped();
    const owner = JSON.stringify([kind, params]);
    if (this.#cache.owner !== owner) this.#cache = emptyCache(owner);
    const { values, loads } = this.#cache;
    const context: TaskContext = {
      store,
      budget: this.#budget,
      newMemory: () => this.#newMemory(),
      newArena: () => new Arena(undefined, this.#newMemory()),
      async cached<T>(name: string, make: () => T | Promise<T>): Promise<T> {
        if (!values.has(name)) values.set(name, await make());
        return values.get(name) as T;
      },
    };

    const task = required(this.#tasks.get(kind), `task kind ${kind}`);
    const state = checkpoint === undefined ? undefined : await checkpoints.load({ $blob: checkpoint });
    const step = await task.step(params as never, context, state);
    if ('checkpoint' in step) {
      loads.push(freeLoaded);
      return { checkpoint: (await checkpoints.save(step.checkpoint)).$blob, progress: step.progress };
    }
    values.clear();
    const outcome = 'result' in step ? { result: (await store.save(step.result)).$blob } : step;
    // Only now is it certain that no cache holds any of it.
    freeLoaded();
    return outcome;
  }
}
