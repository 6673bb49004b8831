import { SurequantError } from '../../core/errors.ts';
import { sleep } from '../retry.ts';
import { LEAST_SHARE, spentMemories } from './spent-memories.ts';

/*
 * An isolate's requests, models and jobs share its memory, so each takes a lease before it allocates.
 * A request takes its own lease first and its model's second, and does not wait to grow its own.
 * Every wait has an end, after which the request is refused.
 */

const MIB = 2 ** 20;
/** The code, the young generation and garbage that is not collected yet. */
const UNLEASED_BYTES = 64 * MIB;
/** Requests this small pass the queue. They, and leases that grow, may overdraw the account a little. */
const SMALL_BYTES = MIB / 2;
const OVERDRAFT_BYTES = 4 * MIB;
const PATIENCE_MS = 20_000;
/** However large a model is, this much is left for the requests that ask it. */
const LEAST_REQUEST_BYTES = 20 * MIB;
/** The runtime ends a request or an object without running its `finally`, so a silent holder loses its lease. */
const SILENCE_MS = 90_000;
/** Once a body has had to wait for others, more are likely to follow for this long. */
const CROWD_MS = 10_000;
/** Such a crowd leaves much garbage, so models and jobs then have this much of the account, or one of them alone. */
const CROWD_SHARE = 0.3;
const POLL_MS = 10;
/** A waiter holds a connection and the start of its body. */
const MAX_WAITING = 128;

export type Holder = 'request' | 'model' | 'job';

export interface Lease {
  readonly bytes: number;
  readonly ended: boolean;
  /** Throws `unavailable` if there is no room to grow. It also shows that the holder is alive. */
  resize(bytes: number): void;
  /** As `resize`, but waits for room. Only a model may, as its requests wait for nothing else. */
  expand(bytes: number): Promise<void>;
  /** Shows that the holder is alive, which it must do at least once a minute. */
  renew(): void;
  /** Keeps the memory as a cache. When another needs it, the lease ends and `evict` must let go of it. */
  park(evict: () => void): void;
  /** Takes a parked lease back into use. False if it has ended. */
  resume(): boolean;
  release(): void;
}

interface Entry {
  readonly holder: Holder;
  bytes: number;
  seenAt: number;
  evict?: () => void;
}

function busy(): SurequantError {
  return new SurequantError(
    'unavailable',
    'The server has no memory to spare while it works on other requests; try again shortly, or send fewer rows at once.',
  );
}

export class MemoryAccount {
  #capacity = 0;
  #crowdedUntil = 0;
  /** Parked entries are in the order of their last use. */
  readonly #entries = new Set<Entry>();
  readonly #waiting = new Set<Entry>();
  readonly #spent: { readonly bytes: number };

  /** `spent` is what evicted holders have left to the collector. */
  constructor(isolateBytes: number, spent = { bytes: 0 }) {
    this.#spent = spent;
    this.fitTo(isolateBytes);
  }

  fitTo(isolateBytes: number): void {
    this.#capacity = Math.max(isolateBytes - UNLEASED_BYTES, 2 * LEAST_REQUEST_BYTES);
  }

  /** All that is leased, parked or not. */
  get bytes(): number {
    return [...this.#entries].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** Whether someone waits for memory. A job then parks its lease after the step in hand. */
  get contended(): boolean {
    return this.#waiting.size > 0;
  }

  /**
   * Waits in line for room, evicting caches, and throws `unavailable` after `patienceMs`. What is
   * larger than the whole account is let in alone.
   */
  async reserve(holder: Holder, bytes: number, patienceMs = PATIENCE_MS): Promise<Lease> {
    const entry: Entry = { holder, bytes: 0, seenAt: 0 };
    await this.#admit(entry, this.#charge(holder, bytes), patienceMs);
    return this.#leaseOf(entry);
  }

  /** Evicts caches until `bytes` are free, if that can be done. It neither waits nor holds the room. */
  makeWay(bytes: number): void {
    this.#makeRoom({ holder: 'job', bytes: 0, seenAt: Date.now() }, bytes, false);
  }

  async #admit(entry: Entry, bytes: number, patienceMs: number): Promise<void> {
    entry.seenAt = Date.now();
    const deadline = this.#waiting.size < MAX_WAITING ? entry.seenAt + patienceMs : 0;
    const small = bytes <= SMALL_BYTES;
    try {
      // Each waiter has its own timer, since a timer dies with the request that set it.
      while (!((small || this.#isNext(entry)) && this.#makeRoom(entry, bytes, small))) {
        if (entry.seenAt >= deadline) throw busy();
        this.#waiting.add(entry);
        await sleep(POLL_MS);
        entry.seenAt = Date.now();
      }
    } finally {
      this.#waiting.delete(entry);
    }
    entry.bytes = bytes;
    this.#entries.add(entry);
  }

  #charge(holder: Holder, bytes: number): number {
    return Math.min(bytes, this.#capacity - (holder === 'model' ? LEAST_REQUEST_BYTES : 0));
  }

  /** A model passes the queue, because the request that needs it has already stood there. */
  #isNext(entry: Entry): boolean {
    if (entry.holder === 'model') return true;
    for (const first of this.#waiting) {
      if (entry.seenAt - first.seenAt < SILENCE_MS / 10) return first === entry;
      this.#waiting.delete(first);
    }
    return true;
  }

  /** Evicts only if that lets `entry` have `bytes`. */
  #makeRoom(entry: Entry, bytes: number, mayOverdraw: boolean): boolean {
    const { holder } = entry;
    const inUse = { request: 0, model: 0, job: 0 };
    let parked = 0;
    for (const other of this.#entries) {
      if (other === entry) continue;
      if (other.evict) parked += other.bytes;
      else if (entry.seenAt - other.seenAt > SILENCE_MS) this.#entries.delete(other);
      else inUse[other.holder] += other.bytes;
    }
    const isCrowded = entry.seenAt < this.#crowdedUntil && !mayOverdraw;
    const overdraft = mayOverdraw ? OVERDRAFT_BYTES : 0;
    const loaded = inUse.model + inUse.job;
    const room = this.#capacity + overdraft - inUse.request - loaded - bytes;
    if (holder === 'request' && inUse.request > OVERDRAFT_BYTES) {
      const taken = isCrowded ? this.#capacity : mayOverdraw ? 0 : loaded + parked + this.#spent.bytes;
      if (inUse.request + bytes > this.#bodiesShare(taken) + overdraft) {
        this.#crowdedUntil = entry.seenAt + CROWD_MS;
        return false;
      }
    }
    const isRationed = isCrowded && holder !== 'request' && bytes > OVERDRAFT_BYTES;
    const ration = isRationed ? CROWD_SHARE * this.#capacity - loaded - bytes : Infinity;
    const alone = loaded + (holder === 'model' ? 0 : inUse.request) <= OVERDRAFT_BYTES;
    if ((room < 0 && !alone) || (ration < 0 && loaded > OVERDRAFT_BYTES)) return false;

    parked -= this.#evict(entry, parked - room);
    // Only a memory that the newcomer can take over is worth evicting for the ration.
    this.#evict(entry, parked - ration, LEAST_SHARE * bytes);
    return true;
  }

  /** Evicts caches of at least `least` bytes, the longest unused first, until `bytes` are freed. */
  #evict(asker: Entry, bytes: number, least = 0): number {
    let freed = 0;
    for (const other of this.#entries) {
      if (freed >= bytes) break;
      if (!other.evict || other === asker || other.bytes < least) continue;
      freed += other.bytes;
      this.#entries.delete(other);
      other.evict();
    }
    return freed;
  }

  /**
   * Bodies leave half of the account to the models that they wait for. Evicting a model frees nothing for them
   * until the collector comes, so in a crowd, or beside memory that is `taken`, they make do with a quarter.
   */
  #bodiesShare(taken: number): number {
    return Math.max(this.#capacity / 4, Math.min(this.#capacity / 2, this.#capacity - taken));
  }

  #leaseOf(entry: Entry): Lease {
    const entries = this.#entries;
    const renew = (): void => {
      entry.seenAt = Date.now();
    };
    return {
      get bytes(): number {
        return entry.bytes;
      },
      get ended(): boolean {
        return !entries.has(entry);
      },
      renew,
      expand: (bytes) =>
        this.#admit(entry, Math.max(entry.bytes, this.#charge(entry.holder, bytes)), PATIENCE_MS),
      resize: (wanted) => {
        renew();
        const bytes = this.#charge(entry.holder, wanted);
        if (bytes > entry.bytes && !this.#makeRoom(entry, bytes, true)) throw busy();
        entry.bytes = bytes;
      },
      park: (evict) => {
        if (!this.#entries.delete(entry)) return evict();
        entry.evict = evict;
        this.#entries.add(entry);
      },
      resume: () => {
        renew();
        entry.evict = undefined;
        return this.#entries.has(entry);
      },
      release: () => void this.#entries.delete(entry),
    };
  }
}

export const isolateMemory = new MemoryAccount(128 * MIB, spentMemories);
