import { type OptionalFormat, type RowReader, readRowsWith } from '../../core/data/formats.ts';
import { SurequantError } from '../../core/errors.ts';
import type { LazyTokenizer } from '../../core/texts/lazy.ts';
import { type Bundle, readBundle } from '../bundle.ts';
import { BundledModel } from '../bundled-model.ts';
import type { FileContent } from '../files.ts';

/** Reads what the runtime alone does not. Each is a separate import, so a program carries only those it uses. */
export interface Reader extends Partial<Readonly<Record<OptionalFormat, RowReader>>> {
  readonly tokenizer?: LazyTokenizer['parse'];
}

const IMPORT_FOR = {
  picture: ['a picture', 'pictures'],
  zip: ['a zip or .npz archive', 'pictures'],
  csv: ['a CSV table', 'csv'],
};

function lacking(format: OptionalFormat): never {
  const [what, name] = IMPORT_FOR[format];
  throw new SurequantError(
    'invalid_data',
    `The data is ${what}, which has a reader of its own; import { ${name} } from "surequant/runtime/${name}" and call openBundle(file, { readers: [${name}] }).`,
  );
}

class RuntimeModel extends BundledModel {
  constructor(bundle: Bundle, reader: Reader) {
    super(bundle, (source, layout) =>
      readRowsWith((format) => reader[format] ?? lacking(format), source, layout),
    );
    const { tokenizer } = this.classifier.layout;
    if (tokenizer) tokenizer.parse = reader.tokenizer;
  }
}

/** Opens what `surequant quantize --bundle` wrote. Without `readers`, it takes lists of rows, JSON and `.npy`. */
export async function openBundle(
  file: FileContent,
  { readers = [] }: { readonly readers?: readonly Reader[] } = {},
): Promise<BundledModel> {
  return new RuntimeModel(await readBundle(file), Object.assign({}, ...readers));
}
