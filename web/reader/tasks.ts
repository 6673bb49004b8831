import { type PreviewRow, previewRows } from '../../core/data/preview.ts';
import { readRows } from '../../core/data/read.ts';
import { type JobPreview, previewJob } from '../../core/pipeline/job/preview.ts';
import { rowLayoutOf } from '../../core/pipeline/row-layout.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';
import type { VersionDescription } from '../../library/client.ts';
import { sourceOfFile } from '../../library/files.ts';
import { type Job, storeJob } from '../../library/job.ts';

/** What the console does with the deployment's own code, before it sends anything. */
export const READER_TASKS = {
  async previewJob(job: Job): Promise<JobPreview> {
    const store = new Store(new MemoryBlobs());
    return previewJob(await storeJob(job, store), store);
  },

  /** The first rows of a file, as a version that takes no texts would read them. */
  async readRows({
    file,
    description,
  }: {
    file: Blob;
    description: VersionDescription;
  }): Promise<PreviewRow[]> {
    const { inputs, columns, lengths, tokenRoles: roles, recipe } = description;
    const layout = rowLayoutOf(
      { inputs, lengths, table: columns && { columns }, tokens: roles && { roles } },
      recipe,
    );
    return previewRows((await readRows(sourceOfFile(file), layout)).batches, layout);
  },
};

export type ReaderTasks = typeof READER_TASKS;
