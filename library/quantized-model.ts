import type { AuditBound } from '../core/certify/audit/bound.ts';
import type { Answer, ClassifyOptions } from '../core/classify/answer.ts';
import { FlatRowReader } from '../core/data/flat-rows.ts';
import { readRows, rowsFromJson } from '../core/data/read.ts';
import { certificateFileOf } from '../core/pipeline/certificates/certificate-file.ts';
import { openVersion } from '../core/pipeline/open.ts';
import type { Recipe } from '../core/pipeline/recipe.ts';
import type { Report } from '../core/pipeline/report/report.ts';
import { sentInputsOf } from '../core/pipeline/row-layout.ts';
import { rungOf } from '../core/pipeline/version.ts';
import { Store } from '../core/store/store.ts';
import type { Column, SentInput } from '../core/tables/table.ts';
import { type AuditedClassifier, withAudit } from './audit.ts';
import { classifyBatches } from './batches.ts';
import { type Bundle, packBundle, unpackBundle } from './bundle.ts';
import { type EvaluateOptions, type Evaluation, evaluate } from './evaluate.ts';
import { type FileContent, isFileContent, sourceOfFile } from './files.ts';

type Values = number | boolean | string | null | ArrayLike<number> | readonly Values[];

/** One input to the model: a text, a flat or nested array, or an object with a field for each of the model's inputs or columns. */
export type Row = Values | Readonly<Record<string, Values>>;

/** What one of the model's inputs takes for a row. */
export type ModelInput = SentInput;

/** A float model with its quantized rungs and their certificates. `quantize` and `openBundle` make one. */
export class QuantizedModel {
  readonly inputs: readonly ModelInput[];
  /** Each value of a row, for a model that takes a table. */
  readonly columns?: readonly Column[];
  /** With its defaults filled in. */
  readonly recipe: Recipe;
  readonly report: Report;
  readonly #bundle: Bundle;
  readonly #store: Store;
  readonly #classifier: AuditedClassifier;
  readonly #flatRows: FlatRowReader;

  constructor(bundle: Bundle) {
    const { version, blobs } = bundle;
    this.#bundle = bundle;
    this.#store = new Store(blobs);
    this.#classifier = withAudit(version, openVersion(version, this.#store));
    this.inputs = sentInputsOf(version.signature);
    this.columns = version.signature.table?.columns;
    this.#flatRows = new FlatRowReader(this.#classifier.layout);
    this.recipe = version.recipe;
    this.report = version.report;
  }

  /** With a statistical certificate: how many answers float has checked so far, and how many can have been wrong. */
  get audit(): AuditBound | undefined {
    return this.#classifier.audit?.();
  }

  /** Answers a list of rows, or a data file's, each at the lowest precision that can vouch for its class. */
  async classify(rows: readonly Row[] | FileContent, options?: ClassifyOptions): Promise<Answer[]> {
    const classifier = this.#classifier;
    const flat = this.#flatRows.read(rows);
    if (flat) {
      const answers = await classifier.classify(flat, options);
      this.#flatRows.release(flat);
      return answers;
    }
    if (!isFileContent(rows)) {
      const { layout } = classifier;
      if (layout.tokenizer && !layout.tokenizer.loaded) await layout.tokenizer.load();
      return classifier.classify(rowsFromJson(rows, layout), options);
    }
    const { batches } = await readRows(sourceOfFile(rows), classifier.layout);
    const answers: Answer[][] = [];
    for await (const batch of classifyBatches(classifier, batches, options)) answers.push(batch);
    return answers.flat();
  }

  /** Classifies a data file, and compares the answers with the float model's and with any labels. */
  evaluate(data: FileContent, options: EvaluateOptions = {}): Promise<Evaluation> {
    return evaluate(this.#classifier, data, options);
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
  const source = sourceOfFile(file);
  return new QuantizedModel(await unpackBundle(await source.read(0, source.size)));
}
