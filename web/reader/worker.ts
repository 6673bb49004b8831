import { faultOf } from '../fault.ts';
import { READER_TASKS, type ReaderTasks } from './tasks.ts';

/* Runs one task away from the page, which a large model would freeze. */
self.onmessage = async ({
  data: { task, input },
}: MessageEvent<{ task: keyof ReaderTasks; input: never }>) => {
  try {
    postMessage({ result: await READER_TASKS[task](input) });
  } catch (error) {
    postMessage({ fault: faultOf(error) });
  }
};
