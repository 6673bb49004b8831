import { Arena } from '../../wasm/arena.ts';
import { COST, type Cost } from './cost.ts';

/** Room for one value of every row of a batch. Its address is known once the steps are linked. */
export interface Slot {
  /** 0 for a constant, which all rows share. */
  readonly rowBytes: number;
  /** Room that does not depend on the batch. */
  readonly fixedBytes?: number;
  /** Where the step that writes these codes lists a lone row's steps, if a product asks for them. */
  readonly stepList?: { readonly slot: Slot; isRead: boolean };
  address: number;
}

export type ProgramStep = (rows: number) => void;

export interface StepDraft {
  readonly uses: readonly Slot[];
  /** Work per row, for the cost model; absent when it is charged apart. */
  readonly cost?: number;
  /** Called once addresses are final. It must allocate nothing in the arena. */
  bind(): ProgramStep;
}

/** Collects a program's steps, then plans all their slots into one region that dead values give back. */
export class Assembler {
  readonly arena: Arena;
  /** Rows in a batch. */
  readonly capacity: number;
  /** Steps whose work depends on the data add it here as they run. */
  readonly meter = new Float64Array(1);
  #cost: Cost = { inBatch: 0, alone: 0 };
  readonly #drafts: StepDraft[] = [];
  readonly #pinned = new Set<Slot>();

  constructor(arena: Arena, capacity: number) {
    this.arena = arena;
    this.capacity = capacity;
  }

  get cost(): Cost {
    return this.#cost;
  }

  charge({ inBatch, alone }: Cost): void {
    this.#cost = { inBatch: this.#cost.inBatch + inBatch, alone: this.#cost.alone + alone };
  }

  slot(rowBytes: number): Slot {
    return { rowBytes, address: 0 };
  }

  /** Working room for a step. */
  scratch(bytes: number): Slot {
    return { rowBytes: 0, fixedBytes: bytes, address: 0 };
  }

  constant(data: ArrayBufferView): Slot {
    return { rowBytes: 0, address: this.arena.once(data, 'constant', () => this.arena.upload(data)) };
  }

  /** Uploads what `make` gives once for each `key`: like layers share their tables. */
  shared(key: unknown, make: () => ArrayBufferView): number {
    return this.arena.once(this.arena, JSON.stringify(key), () => this.arena.upload(make()));
  }

  /** The address of at least this many zero bytes, which nothing may write. */
  zeros(bytes: number): number {
    const room = 2 ** Math.ceil(Math.log2(Math.max(bytes, 256)));
    return this.shared(['zeros', room], () => new Uint8Array(room));
  }

  /** Keeps a slot's contents before, during and after a run. */
  pin(slot: Slot): Slot {
    this.#pinned.add(slot);
    return slot;
  }

  emit(draft: StepDraft): void {
    this.#drafts.push(draft);
    if (draft.cost !== undefined) this.charge({ inBatch: draft.cost, alone: draft.cost + COST.call });
  }

  /** The drafts are then dropped, with the weights that they hold. */
  link(): ProgramStep[] {
    const lastUse = new Map<Slot, number>();
    for (const [index, { uses }] of this.#drafts.entries()) for (const slot of uses) lastUse.set(slot, index);
    for (const slot of this.#pinned) lastUse.set(slot, Number.POSITIVE_INFINITY);

    const offsets = new Map<Slot, number>();
    let live: { slot: Slot; start: number; end: number }[] = [];
    let regionBytes = 0;
    const place = (slot: Slot): void => {
      if (slot.address !== 0 || offsets.has(slot)) return;
      const bytes = Arena.footprint(slot.fixedBytes ?? slot.rowBytes * this.capacity);
      let [start, index] = [0, 0];
      while (index < live.length && live[index].start - start < bytes) start = live[index++].end;
      live.splice(index, 0, { slot, start, end: start + bytes });
      offsets.set(slot, start);
      regionBytes = Math.max(regionBytes, start + bytes);
    };
    for (const slot of this.#pinned) place(slot);
    for (const [index, { uses }] of this.#drafts.entries()) {
      for (const slot of uses) place(slot);
      live = live.filter(({ slot }) => lastUse.get(slot) !== index);
    }

    const region = this.arena.scratch(regionBytes);
    for (const [slot, offset] of offsets) slot.address = region + offset;
    return this.#drafts.splice(0).map((draft) => draft.bind());
  }
}
