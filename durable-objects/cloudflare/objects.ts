import { DurableObject } from 'cloudflare:workers';
import type { Alarmed, Host, ObjectState, SqlValue } from '../host.ts';
import { answer, type Reply } from '../remote.ts';
import { type Env, platformOf, type Receiver } from './platform.ts';

function stateOn(storage: DurableObjectStorage): ObjectState & { onAlarm(): void } {
  let alarmAt = Number.POSITIVE_INFINITY;
  return {
    query<Row>(sql: string, ...parameters: SqlValue[]): Row[] {
      const rows: Record<string, unknown>[] = storage.sql.exec(sql, ...parameters).toArray();
      for (const row of rows) {
        for (const [column, value] of Object.entries(row)) {
          if (value instanceof ArrayBuffer) row[column] = new Uint8Array(value);
        }
      }
      return rows as Row[];
    },
    transaction: (change) => storage.transactionSync(change),
    // Writes to storage need no awaiting: nothing leaves the object until they are durable.
    wakeIn(milliseconds: number): void {
      // A deployed clock may still show the time of the running alarm, which would not count as a new one.
      const time = Date.now() + milliseconds + 1;
      if (time >= alarmAt) return;
      alarmAt = time;
      void storage.setAlarm(time);
    },
    onAlarm(): void {
      alarmAt = Number.POSITIVE_INFINITY;
    },
    erase(): Promise<void> {
      alarmAt = Number.POSITIVE_INFINITY;
      return storage.deleteAll();
    },
  };
}

/**
 * Gives an object of ours a Durable Object's database, alarm and messages. Its code is imported when it
 * is first needed, which keeps the importer and the methods out of the Worker's start-up.
 */
abstract class HostedObject extends DurableObject<Env> implements Receiver {
  readonly #state = stateOn(this.ctx.storage);
  readonly #object = this.ctx.blockConcurrencyWhile(() => this.open(this.#state, platformOf(this.env)));

  protected abstract open(state: ObjectState, host: Host): Promise<Alarmed>;

  async receive(method: string, parameters: unknown[]): Promise<Reply> {
    return answer(await this.#object, method, parameters);
  }

  override async alarm(): Promise<void> {
    this.#state.onAlarm();
    return (await this.#object).alarm();
  }
}

export class ModelRegistry extends HostedObject {
  protected async open(state: ObjectState, host: Host): Promise<Alarmed> {
    const { openRegistry } = await import('../registry/registry.ts');
    return openRegistry(state, host);
  }
}

export class JobCoordinator extends HostedObject {
  protected async open(state: ObjectState, host: Host): Promise<Alarmed> {
    const { Coordinator } = await import('../coordinator.ts');
    return new Coordinator(state, host);
  }
}

export class LayerShard extends HostedObject {
  protected async open(state: ObjectState, host: Host): Promise<Alarmed> {
    const { Shard } = await import('../shard.ts');
    return new Shard(state, host);
  }
}

/** A class of its own, so that the solver's work shows apart in metrics and bills. */
export class BoundShard extends LayerShard {}
