import { readRows } from '../core/data/read.ts';
import { certificateFileOf } from '../core/pipeline/certificates/certificate-file.ts';
import { rungOf } from '../core/pipeline/version.ts';
import { Store } from '../core/store/store.ts';
import { type Bundle, packBundle, readBundle } from './bundle.ts';
import { BundledModel } from './bundled-model.ts';
import { type EvaluateOptions, type Evaluation, evaluate } from './evaluate.ts';
import type { FileContent } from './files.ts';

export type { ModelInput, Row } from './bundled-model.ts';

/** A float model with its quantized rungs and their certificates. `quantize` and `openBundle` make one. */
export class QuantizedModel extends BundledModel {
  readonly #bundle: Bundle;
  readonly #store: Store;

  constructor(bundle: Bundle) {
    super(bundle, readRows);
    this.#bundle = bundle;
    this.#store = new Store(bundle.blobs);
  }

  /** Classifies a data file, and compares the answers with the float model's and with any labels. */
  evaluate(data: FileContent, options: EvaluateOptions = {}): Promise<Evaluation> {
    return evaluate(this.classifier, data, options);
  }

  /** A rung as standard ONNX; the lowest by default. */
  async toOnnx(precision?: string): Promise<Uint8Array> {
    return this.#store.load(rungOf(this.#bundle.version, precision).onnx);
  }

  /** A rung's global bounds as JSON, tied by hash to the model, the domain and the arithmetic. */
  async toCertificate(precision?: string): Promise<object> {
    const { version } = this.#bundle;
    return certificateFileOf(version, rungOf(version, precision), this.#store);
  }

  /** One file that `openBundle` turns back into this model. It holds none of the data. */
  toBundle(): Promise<Uint8Array> {
    return packBundle(this.#bundle);
  }
}

/** Opens what `toBundle` or `surequant quantize --bundle` wrote. A rung is compiled when it is first needed. */
export async function openBundle(file: FileContent): Promise<QuantizedModel> {
  return new QuantizedModel(await readBundle(file));
}
