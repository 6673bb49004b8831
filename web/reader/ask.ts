import { type ErrorCode, SurequantError } from '../../core/errors.ts';
import type { Fault } from '../fault.ts';
import type { ReaderTasks } from './tasks.ts';

const SCRIPT = '/console-reader.js';

interface TrustedTypes {
  createPolicy(name: string, rules: object): { createScriptURL(url: string): string };
}

/** The content security policy lets no plain text become a script's address. */
const policy = (globalThis as { trustedTypes?: TrustedTypes }).trustedTypes?.createPolicy('reader', {
  createScriptURL: () => SCRIPT,
});

/** Runs a task in a worker of its own, which ends with it or with `signal`. */
export function askReader<Task extends keyof ReaderTasks>(
  task: Task,
  input: Parameters<ReaderTasks[Task]>[0],
  signal?: AbortSignal,
): ReturnType<ReaderTasks[Task]> {
  const worker = new Worker(policy?.createScriptURL(SCRIPT) ?? SCRIPT, { type: 'module' });
  const reply = new Promise((resolve, reject) => {
    worker.onmessage = ({ data: { result, fault } }: MessageEvent<{ result?: unknown; fault?: Fault }>) => {
      if (!fault) resolve(result);
      else
        reject(
          new SurequantError((fault.code ?? 'invalid_data') as ErrorCode, fault.message, {
            field: fault.field,
          }),
        );
    };
    worker.onerror = () =>
      reject(
        new SurequantError('unavailable', 'The console’s file reader could not be loaded; reload the page.'),
      );
    signal?.addEventListener('abort', () => reject(signal.reason));
    worker.postMessage({ task, input });
  });
  return reply.finally(() => worker.terminate()) as ReturnType<ReaderTasks[Task]>;
}
