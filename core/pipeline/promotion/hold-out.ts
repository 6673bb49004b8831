import { rowsWhere, storeDataset } from '../../data/dataset.ts';
import type { Dataset, RowLayout, Rows } from '../../data/rows.ts';
import { isCoded } from '../../data/sent-rows.ts';
import { npzOf } from '../../data/write.ts';
import { SurequantError } from '../../errors.ts';
import { type StoredFile, storeFile } from '../../store/file.ts';
import type { Ref, Store } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { readDataset } from '../job/read-dataset.ts';
import { rowLayoutOf, sentWidthOf } from '../row-layout.ts';
import type { Sources, Version } from '../version.ts';
import { jsonLinesOf, withColumnNames } from './shared-rows.ts';

const HELD_OUT_SHARE = 1 / 4;
const MAX_HELD_OUT_ROWS = 2048;

export interface RunInputs {
  readonly current: Ref<Version>;
  /** The newest that the user has sent. */
  readonly sources: Ref<Sources>;
  /** Live inputs, as they arrived. */
  readonly live?: Dataset;
  /** The same, in a job that release 0.1.0 planned. */
  readonly sample?: Ref<Rows>;
  /** Which of the model's runs this is, from 1. */
  readonly number?: number;
  /** Set when the current version is suspended, and the candidate differs from it only by the live inputs. */
  readonly drifted?: boolean;
  /** False when the user's calibration data is newer than the current version. */
  readonly calibrateOnSample: boolean;
}

export interface HeldOut {
  /** What to make the candidate from. */
  readonly sources: Sources;
  /** Rows that the candidate is not calibrated on, without preprocessing; the likest to live traffic last. */
  readonly datasets: readonly Dataset[];
}

/** A file's rows as the current version would take them in a request. */
async function readRaw(
  part: 'calibration' | 'evaluation',
  sources: Sources,
  current: Version,
  store: Store,
): Promise<Dataset | undefined> {
  try {
    return await readDataset(part, sources, current, current.recipe, store, { asSent: true });
  } catch (cause) {
    if (!(cause instanceof SurequantError) || cause.code !== 'invalid_data') throw cause;
    const error =
      'The current version cannot read the new data, so the two cannot be compared; submit a job instead.';
    throw new SurequantError('not_applicable', error, { cause });
  }
}

/** Sets a random part of the rows aside, and writes the rest as a calibration file: arrays, unless `asJson`. */
async function split(
  store: Store,
  dataset: Dataset,
  asJson?: RowLayout,
): Promise<{ heldOut: Dataset; calibration: StoredFile }> {
  const { count, width } = dataset;
  const heldCount = Math.min(MAX_HELD_OUT_ROWS, Math.floor(count * HELD_OUT_SHARE));
  const side = (held: boolean): AsyncIterable<Rows> => {
    const random = new Random(0);
    let heldLeft = heldCount;
    return rowsWhere(store, dataset, (row) => {
      const isHeld = random.uniform() * (count - row) < heldLeft;
      if (isHeld) heldLeft--;
      return isHeld === held;
    });
  };
  return {
    heldOut: await storeDataset(store, side(true), width),
    calibration: await storeFile(
      store,
      asJson ? jsonLinesOf(side(false), asJson) : npzOf(side(false), [count - heldCount, width]),
    ),
  };
}

/**
 * Holds out the evaluation data and a part of the live sample, whose rest calibrates the candidate.
 * With neither, it holds out a part of the calibration data.
 */
export const holdOutTask: Task<RunInputs, HeldOut> = {
  kind: 'promotion/hold-out',
  async step(inputs, { store }) {
    const current = await store.load(inputs.current);
    const { number = 1, drifted, calibrateOnSample } = inputs;
    const isLive = calibrateOnSample && (inputs.live ?? inputs.sample) !== undefined;
    const run: Sources['run'] = { number, calibration: isLive ? (drifted ? 'drifted' : 'live') : undefined };
    const sources = { ...(await withColumnNames(current, await store.load(inputs.sources), store)), run };
    const evaluation = await readRaw('evaluation', sources, current, store);
    const rows = inputs.sample && (await store.load(inputs.sample));
    const sample = rows ? await storeDataset(store, [rows], sentWidthOf(current.signature)) : inputs.live;
    const whole = [evaluation, calibrateOnSample ? undefined : sample].flatMap((data) => data ?? []);

    let divisible = calibrateOnSample ? sample : undefined;
    if (!evaluation && !sample) divisible = await readRaw('calibration', sources, current, store);
    if (!divisible || divisible.count * HELD_OUT_SHARE < 1) return { result: { sources, datasets: whole } };
    const layout = rowLayoutOf(current.signature, current.recipe);
    const { columns = layout.columns } = (sources.recipe ?? {}) as Pick<RowLayout, 'columns'>;
    const isPlain = !isCoded(layout) && (!layout.table || String(columns) === String(layout.columns));
    const { heldOut, calibration } = await split(store, divisible, isPlain ? undefined : layout);
    // Labels without evaluation data belonged to the calibration file that has just been replaced.
    const labels = evaluation && sources.labels;
    return {
      result: {
        sources: { ...sources, calibration, calibrationLabels: undefined, labels },
        datasets: [...whole, heldOut],
      },
    };
  },
};
