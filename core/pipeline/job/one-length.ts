import { loadRows, storeDataset } from '../../data/dataset.ts';
import type { Dataset, Rows } from '../../data/rows.ts';
import { required } from '../../errors.ts';
import type { Model, Signature } from '../../graph/model.ts';
import { atUsualLength, lengthAt, spansOf, usualLength } from '../../graph/sequence.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Store } from '../../store/store.ts';
import { sizeOf } from '../../tensor/tensor.ts';

/** What a method works on in place of the job's own, when the rows differ in length. */
export type OneLength = Pick<RungJob, 'reference' | 'rowWidth' | 'calibration' | 'heldOut'>;

/** The step of a row of `length` that stands at `place` of `usual`. The ends stay, since they hold the special tokens. */
function stepFor(place: number, length: number, usual: number): number {
  if (place === 0) return 0;
  if (place === usual - 1) return length - 1;
  return length > 2 ? 1 + ((place - 1) % (length - 2)) : place % length;
}

/** Cuts the middle of long rows and repeats that of short ones. Padding would show ranges that no row has. */
function evenedRows({ count, values, labels }: Rows, signature: Signature, width: number): Rows {
  const lengths = required(signature.lengths, 'lengths');
  const [spans, usual] = [spansOf(signature.inputs, lengths), usualLength(signature, lengths)];
  const result = new Float32Array(count * width);
  let end = 0;
  for (let offset = 0; offset < values.length; offset += signature.width) {
    const length = lengthAt(spans, values, offset);
    for (const [index, { rowShape }] of signature.inputs.entries()) {
      const [axis, role] = [
        lengths.axes[index],
        length === usual ? undefined : signature.tokens?.roles[index],
      ];
      const inner = sizeOf(rowShape.slice(axis + 1));
      for (let i = 0; i < sizeOf(rowShape); i++) {
        const [outer, place] = [Math.floor(i / (inner * usual)), Math.floor(i / inner) % usual];
        const from = axis < 0 ? i : (outer * length + stepFor(place, length, usual)) * inner + (i % inner);
        result[end++] =
          role === 'length'
            ? usual
            : role === 'positions'
              ? place
              : values[offset + spans[index].start + from];
      }
    }
  }
  return { count, values: result, ...(labels?.length === count && { labels }) };
}

/** Methods see the model and its rows at the usual length. Rungs are measured and certified on the real rows. */
export async function oneLengthFor(model: Model, job: RungJob, store: Store): Promise<OneLength | undefined> {
  const { signature } = model;
  if (!signature.lengths) return undefined;
  const fixed = atUsualLength(model);
  const { width } = fixed.signature;
  async function* evened(data: Dataset): AsyncGenerator<Rows> {
    for (let start = 0; start < data.count; start += data.chunkRows)
      yield evenedRows(await loadRows(store, data, start, data.chunkRows), signature, width);
  }
  return {
    reference: await store.save(fixed),
    rowWidth: width,
    calibration: job.calibration && (await storeDataset(store, evened(job.calibration), width)),
    heldOut: job.heldOut && (await storeDataset(store, evened(job.heldOut), width)),
  };
}
