import type { Rows } from '../../core/data/rows.ts';
import type { Platform } from '../../durable-objects/platform.ts';
import type { ModelUsage, UsageReport, VersionUsage } from '../../durable-objects/registry/usage.ts';
import { sleep } from '../../durable-objects/retry.ts';
import { forgetPublished, POINTER_PREFIX, type Pointer } from '../../durable-objects/storage/published.ts';
import type { Bindings } from '../http/route.ts';
import { Reservoir } from './reservoir.ts';

const LEAST_PAUSE_MS = 5_000;
/** News that should not wait is sent this many times sooner. */
const URGENT_FACTOR = 5;
/** Work may go on for 30 seconds after its request. A report due later waits for another request. */
const LONGEST_WAIT_MS = 20_000;
/** For the sampled rows of all models. The report on its way may hold as much again. */
const SAMPLE_BYTES = 4 << 20;

export type Tally = { -readonly [Field in keyof VersionUsage]: VersionUsage[Field] };

/**
 * Gathers what one isolate answers, and sends it to the registry behind the replies. A report is repeated
 * unchanged until it is received, and the registry counts it once. An isolate that dies loses the rest.
 */
export class Reporter {
  #id?: string;
  #sequence = 0;
  /** By space, as are the reservoirs. */
  #gathered = new Map<string, { readonly name: string; readonly versions: Map<number, Tally> }>();
  readonly #reservoirs = new Map<string, Reservoir>();
  #unreceived?: UsageReport;
  #pauseMs = LEAST_PAUSE_MS;
  #sentAt = 0;
  /** When the next report is due, if there is anything to send, and when a timer is set to go off. */
  #dueAt = Number.POSITIVE_INFINITY;
  #timerAt = 0;

  /** Valid until the next `await`. */
  tallyOf(name: string, space: string, version: number): Tally {
    const model = this.#gathered.get(space) ?? { name, versions: new Map() };
    this.#gathered.set(space, model);
    const tally = model.versions.get(version) ?? { counts: {} };
    model.versions.set(version, tally);
    return tally;
  }

  /** Offers rows to the model's sample, and says whether the room for samples is running out. */
  sample({ space, sampleRows, samplePeriod = 0 }: Pointer, rows: Rows): boolean {
    let reservoir = this.#reservoirs.get(space);
    if (reservoir?.period !== samplePeriod || reservoir.sampleRows !== sampleRows) {
      reservoir = new Reservoir(samplePeriod, sampleRows);
      this.#reservoirs.set(space, reservoir);
    }
    let room = SAMPLE_BYTES;
    for (const other of this.#reservoirs.values()) if (other !== reservoir) room -= other.bytes;
    reservoir.offer(rows, room);
    return room - reservoir.bytes < SAMPLE_BYTES / 2;
  }

  /** Sees to it that what has been gathered is sent: after the usual pause, soon, or as soon as the registry is free. */
  schedule(env: Bindings, when: 'usual' | 'soon' | 'now'): void {
    const now = Date.now();
    const soon = when === 'now' && !this.#unreceived ? now : this.#sentAt + this.#pauseMs / URGENT_FACTOR;
    this.#dueAt = Math.min(this.#dueAt, when === 'usual' ? now + this.#pauseMs : soon);
    const at = Math.max(now, this.#dueAt);
    // Going by the time, not by a flag, recovers from a timer that the runtime cut off.
    const hasTimer = this.#timerAt <= at && now < this.#timerAt + LEAST_PAUSE_MS;
    if (hasTimer || at - now > LONGEST_WAIT_MS) return;
    this.#timerAt = at;
    env.defer(this.#sendAt(env.platform, at, now + LONGEST_WAIT_MS));
  }

  /** Ends once all that was gathered before the call has been received. */
  async flush({ registry }: Pick<Platform, 'registry'>): Promise<void> {
    const last = this.#sequence + Number(this.#gathered.size > 0);
    // Requests may not share one call, so each that finds a report on its way sends it too.
    for (;;) {
      if (!this.#unreceived && this.#sequence < last) this.#unreceived = this.#seal();
      const report = this.#unreceived;
      if (!report || report.sequence > last) return;
      this.#sentAt = Date.now();
      const { pauseMs, lotsBelow, suspended } = await registry.recordUsage(report);
      if (this.#unreceived === report) this.#unreceived = undefined;
      this.#pauseMs = Math.max(LEAST_PAUSE_MS, pauseMs);
      for (const name of suspended) forgetPublished(POINTER_PREFIX + name);
      for (const { space, sample } of report.models) {
        const reservoir = this.#reservoirs.get(space);
        if (reservoir && reservoir.period === sample?.period)
          reservoir.lotsBelow = lotsBelow.get(space) ?? reservoir.lotsBelow;
      }
    }
  }

  async #sendAt(platform: Platform, at: number, deadline: number): Promise<void> {
    if (at > Date.now()) await sleep(at - Date.now());
    // An earlier timer has taken this one's place.
    if (this.#timerAt !== at) return;
    [this.#timerAt, this.#dueAt] = [0, Number.POSITIVE_INFINITY];
    for (;;) {
      try {
        return await this.flush(platform);
      } catch (error) {
        if (Date.now() + this.#pauseMs > deadline) throw error;
        await sleep(this.#pauseMs);
      }
    }
  }

  #seal(): UsageReport {
    const models = Array.from(this.#gathered, ([space, model]): ModelUsage => {
      const reservoir = this.#reservoirs.get(space);
      return { ...model, space, sample: reservoir && { period: reservoir.period, rows: reservoir.take() } };
    });
    this.#gathered = new Map();
    // A Worker may draw no random numbers while it starts.
    this.#id ??= crypto.randomUUID();
    return { reporter: this.#id, sequence: ++this.#sequence, models };
  }
}
