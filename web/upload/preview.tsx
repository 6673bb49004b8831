import type { VNode } from 'preact';
import type { JobPreview } from '../../core/pipeline/job/preview.ts';
import type { Job } from '../../library/job.ts';
import { className, count, figure, shape, whole } from '../format.ts';
import { askReader } from '../reader/ask.ts';
import { useReading } from '../requests.ts';
import { imageOf } from '../try/image.ts';
import { outcomeInWords } from '../try/outcome.ts';
import { RowPicture } from '../try/row-picture.tsx';
import { Table } from '../ui/table.tsx';

/** Typing starts no reading until it pauses. */
const PAUSE_MS = 350;

function takenBy({ accepts, columns, inputs }: JobPreview): string {
  if (accepts.includes('texts')) return 'texts';
  if (accepts.includes('columns')) return count(columns?.length ?? 0, 'named column');
  return inputs.map(({ rowShape }) => `${shape(rowShape)} values`).join(' and ');
}

function Rows({ preview, job }: { preview: JobPreview; job: Job }): VNode {
  const { rows, classes, range, accepts, columns } = preview;
  const image = imageOf(preview, job.recipe?.image?.shape);
  const showsRange = range && !accepts.includes('texts') && (image || !columns?.some(({ name }) => name));
  return (
    <>
      <p>
        The model takes {takenBy(preview)} and has {whole(preview.classCount)} classes. Its answer:{' '}
        {preview.decision}
      </p>
      {rows.length === 0 ? (
        <p class="hint">
          Add calibration data to see some of its rows. Without any, only the weights are quantized.
        </p>
      ) : (
        <div class="preview">
          <Table
            rows={rows}
            columns={[
              ['Row', (row) => <RowPicture row={row} image={image} />],
              ['Its label', ({ label }) => (label === undefined ? 'none' : className(label, classes))],
              ['The original answers', ({ answer }) => outcomeInWords(answer, classes)],
            ]}
          />
        </div>
      )}
      {showsRange && (
        <p class="hint">
          After scaling, these values run from {figure(range[0])} to {figure(range[1])}. If the answers look
          wrong, check the scaling.
        </p>
      )}
    </>
  );
}

/** Reads the chosen files in the browser, as the job would. `jobOf` may throw the form's own mistakes. */
export function Preview({ jobOf }: { jobOf(): Job }): VNode {
  const { data, fault } = useReading(async (_, signal) => {
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    signal.throwIfAborted();
    const job = jobOf();
    return { job, preview: await askReader('previewJob', job, signal) };
  });
  if (data) return <Rows {...data} />;
  return fault ? <p class="notice warn">{fault.message}</p> : <p class="empty">Reading the files …</p>;
}
