import { SurequantError } from '../../core/errors.ts';
import { isolateMemory, type Lease } from '../../durable-objects/isolate/memory.ts';
import { WorkMeter } from '../../durable-objects/isolate/work.ts';

/** One request's share of the isolate: its lease of memory, and its turns on the thread. */
export class Admission {
  readonly #lease: Lease;
  readonly #meter = new WorkMeter();
  readonly #hungUp?: () => boolean;
  readonly #borrowed: Lease[] = [];
  readonly #endings: (() => void)[] = [];
  #held = 0;

  /** Waits until `bytes` are free. That is an estimate, which `hold` corrects upwards. */
  static async open(bytes: number, hungUp?: () => boolean): Promise<Admission> {
    return new Admission(await isolateMemory.reserve('request', bytes), hungUp);
  }

  private constructor(lease: Lease, hungUp?: () => boolean) {
    this.#lease = lease;
    this.#hungUp = hungUp;
  }

  /** Counts memory that the request keeps, or with a negative number lets go of. */
  hold(bytes: number): void {
    this.#held += bytes;
    if (this.#held > this.#lease.bytes) this.#lease.resize(this.#held);
  }

  /** Has a model's lease renewed along with the request's own. */
  borrow(lease: Lease): void {
    this.#borrowed.push(lease);
  }

  /** Has memory freed along with the lease, however the request ends. */
  onEnd(free: () => void): void {
    this.#endings.push(free);
  }

  /** Call it before doing that much work. */
  async spend(work: number): Promise<void> {
    await this.#meter.spend(work);
    if (this.#hungUp?.()) {
      throw new SurequantError('invalid_request', 'The client hung up before the answer; send it again.');
    }
    this.#lease.renew();
    for (const lease of this.#borrowed) lease.renew();
  }

  /** Gives back all but what a reply that is still being sent holds. */
  shrinkTo(bytes: number): void {
    this.#lease.resize(Math.min(bytes, this.#lease.bytes));
  }

  release(): void {
    for (const free of this.#endings.splice(0)) free();
    this.#lease.release();
  }
}
