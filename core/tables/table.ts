import { type DataType, type Shape, sizeOf } from '../tensor/tensor.ts';
import type { Front } from './front.ts';

/** One value of a row, as users send it. */
export interface Column {
  /** Absent when neither the model, the recipe nor a header gave one. */
  readonly name?: string;
  /** In a row of numbers, a text is its index among `categories`, or `OTHER_CATEGORY`. */
  readonly kind: 'number' | 'integer' | 'text';
  /** The values that the model tells apart. */
  readonly categories?: readonly (string | number)[];
  /** The model fails on a value outside `categories`. */
  readonly closed?: boolean;
  /** The model fills a missing number, which a row holds as NaN. */
  readonly optional?: boolean;
  /** The model never reads it, so a table may leave it out. */
  readonly unused?: boolean;
}

export const OTHER_CATEGORY = -1;

/** An input of the uploaded file, without its batch axis. */
export interface SentInput {
  readonly name: string;
  readonly type: DataType | 'string';
  readonly rowShape: Shape;
}

/** How the rows of a table become the features that a graph takes. Plain JSON. */
export interface Table {
  readonly columns: readonly Column[];
  /** The file's own inputs. Present with `front`, whose features are then the graph's inputs. */
  readonly inputs?: readonly SentInput[];
  readonly front?: Front;
  /** By feature, a power of two that it is multiplied by last. The weights that read it were divided by it. */
  readonly scales?: readonly number[];
}

/** The columns of inputs that nothing more is known of. Where each holds one value, it names its column. */
export function plainColumns(inputs: readonly SentInput[]): Column[] {
  const areColumns = inputs.every(({ rowShape }) => sizeOf(rowShape) === 1);
  return inputs.flatMap(({ name, type, rowShape }) => {
    const kind = type === 'string' ? 'text' : type.startsWith('float') ? 'number' : 'integer';
    return Array<Column>(sizeOf(rowShape)).fill({ ...(areColumns && { name }), kind });
  });
}

/** Whether a row is more than a list of any finite numbers. */
export function isMixed(columns: readonly Column[]): boolean {
  return columns.some(
    ({ kind, categories, optional, unused }) => kind === 'text' || categories || optional || unused,
  );
}
