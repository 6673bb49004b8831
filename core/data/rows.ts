import type { Lengths, Tokens } from '../graph/lengths.ts';
import type { ImageSettings } from '../pictures/target.ts';
import type { Ref } from '../store/store.ts';
import type { Column } from '../tables/table.ts';
import type { Shape } from '../tensor/tensor.ts';
import type { LazyTokenizer } from '../texts/lazy.ts';
import type { Chunk } from './dataset.ts';

/** Where a row came from. Its answer repeats this. */
export interface RowOrigin {
  /** Its path in a zip or folder of pictures. */
  readonly file?: string;
  /** Its place among a table's rows, from 1, counting empty ones. */
  readonly row?: number;
}

/** Consecutive rows, end to end. */
export interface Rows {
  readonly count: number;
  readonly values: Float32Array;
  /** Class indices: one per row, or one per position for a sequence model. */
  readonly labels?: Int32Array;
  /** One for each row, as a reader gives them. Stored rows have none. */
  /** The texts that the rows were made from, if all were. */
  readonly texts?: readonly string[];
  readonly origins?: readonly RowOrigin[];
}

/** What a reader must find in a file. */
export interface RowLayout {
  /** `rowShape` leaves out the batch axis; −1 marks an axis whose length the data decides. */
  readonly inputs: readonly {
    readonly name: string;
    readonly rowShape: Shape;
    readonly integer: boolean;
    /** Its part of a table that is `mixed`. */
    readonly columns?: readonly Column[];
  }[];
  /** Lets labels be given by name. */
  readonly classes?: readonly string[];
  /** The CSV column or JSON field of the labels, by name or from 0. */
  readonly labelColumn?: string | number;
  /** Names a row's values in the model's order, so that a table or JSON object may have them in any. */
  readonly columns?: readonly string[];
  /** What each of a row's values is. `mixed` when some are categories, may be missing, or are never read. */
  readonly table?: { readonly columns: readonly Column[]; readonly mixed: boolean };
  /** How a picture becomes a row. */
  readonly image?: ImageSettings;
  /** As in the signature, for rows of any length and for rows of tokens. */
  readonly lengths?: Lengths;
  readonly tokens?: Tokens;
  /** Turns a text into a row. It must be loaded before `rowsFromJson`; the other readers load it. */
  readonly tokenizer?: LazyTokenizer;
}

/** An opened file. Its first row has decided the shapes; a fault further on is thrown by `batches`. */
export interface RowStream {
  readonly rowShapes: Shape[];
  readonly width: number;
  /** The number of rows, when the file states it. */
  readonly count?: number;
  /** A table's name for each of a row's values. */
  readonly header?: readonly string[];
  /** Can be read once. The caller may keep and change each batch. */
  readonly batches: AsyncIterable<Rows>;
  /** Sentences on what the reader passed over, complete once `batches` has ended. */
  readonly notes?: readonly string[];
}

/** A data file, checked, preprocessed and cut into stored chunks. Plain JSON. */
export interface Dataset {
  readonly count: number;
  readonly width: number;
  /** Every chunk but the last has this many rows. It depends on `width` alone. */
  readonly chunkRows: number;
  readonly chunks: readonly Ref<Chunk>[];
  readonly labelled: boolean;
  /** In a slice, the rows of its first chunk that lie before it. Read slices with `loadRows`. */
  readonly skipped?: number;
}
