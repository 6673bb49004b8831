import { readRows } from '../../core/data/read.ts';
import type { Rows } from '../../core/data/rows.ts';
import { latin1 } from '../../core/store/bytes.ts';
import { SLICE_WORK } from '../../durable-objects/isolate/work.ts';
import { type Answered, answerRows, MAX_ROWS, type Question, rowsInTime } from './answer.ts';
import type { Intake, Reading } from './intake.ts';

/** Arrays in row order and text can be answered as they arrive. Archives and pictures cannot. */
export function readingOfFile(head: Uint8Array, length: number | undefined): Reading {
  const start = latin1(head.subarray(0, 256));
  if (start.startsWith('\x93NUMPY')) {
    return length !== undefined && /'fortran_order': *False/.test(start) ? 'stream' : 'whole';
  }
  const isText = head.subarray(0, 256).every((byte) => byte >= 0x20 || (byte >= 9 && byte <= 13));
  // One object may hold rows and labels, which are read side by side.
  const isOneObject = /^[^{[\d]*\{/.test(start) && !/\}\s*\n\s*\{/.test(new TextDecoder().decode(head));
  return isText && !isOneObject ? 'stream' : 'whole';
}

/** Unpacking and decoding can take long however few the bytes are, so each further batch has a turn of its own. */
async function* paced({ admission }: Question, batches: AsyncIterable<Rows>): AsyncGenerator<Rows> {
  let first = true;
  for await (const batch of batches) {
    if (!first) await admission.spend(SLICE_WORK);
    first = false;
    yield batch;
  }
}

/** Answers a body in any data format. */
export async function answerFile(question: Question, intake: Omit<Intake, 'admission'>): Promise<Answered> {
  const { layout } = question.served.classifier;
  const stream = await readRows(intake.source, layout);
  let { count } = stream;
  const fitting = rowsInTime(question);
  if (count === undefined && fitting < MAX_ROWS) {
    // Reading twice costs little beside such a model, and refuses too many rows before any is classified.
    count = 0;
    for await (const batch of paced(question, (await readRows(intake.source, layout)).batches)) {
      count += batch.count;
      if (count > fitting) break;
    }
  }
  intake.readForwardOnly();
  const { batches } = stream;
  const rows = { count, batches: intake.reading === 'whole' ? paced(question, batches) : batches };
  return { ...(await answerRows(question, rows)), notes: stream.notes };
}
