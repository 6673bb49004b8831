import type {
  AnswerCount,
  AuditView,
  DriftView,
  JobView,
  ModelSummary,
  ModelView,
  RunView,
  TokenView,
} from '../core/api/views.ts';
import type { Answer, ClassifyOptions } from '../core/classify/answer.ts';
import type { PreviewRow } from '../core/data/preview.ts';
import { SurequantError } from '../core/errors.ts';
import type { RowDescription } from '../core/pipeline/describe-rows.ts';
import type { JobEstimate } from '../core/pipeline/job/estimate.ts';
import type { Recipe } from '../core/pipeline/recipe.ts';
import type { Report } from '../core/pipeline/report/report.ts';
import { FILE_PARTS, type FilePart } from '../core/pipeline/version.ts';
import { blobOf, type FileContent, isFileContent } from './files.ts';
import type { Job, JobOptions, RecipeInput } from './job.ts';
import type { Row } from './quantized-model.ts';
import { type ClientOptions, failure, Transport } from './transport.ts';

export interface VersionDescription extends RowDescription {
  readonly version: number;
  /** The file's own class names, when the recipe gave none. */
  readonly modelClasses?: readonly string[];
  readonly precisions: readonly string[];
  readonly recipe: Recipe;
  /** As it was sent, without defaults. */
  readonly writtenRecipe?: RecipeInput;
  /** The bytes of each file that a later job can inherit. */
  readonly files: Readonly<Partial<Record<FilePart, number>>>;
}

/** Left out, it is the current version. */
type AtVersion = { readonly version?: number };
type Query = Readonly<Record<string, string | number | boolean | undefined>>;

const POLL_MS = { first: 100, longest: 1000 };
/** Polls in a row that may fail for a passing reason before waiting gives up. */
const POLL_RETRIES = 10;

/** A typed client for a deployment. Every refusal is thrown as a `SurequantError` with the deployment's message. */
export class SurequantClient {
  readonly #http: Transport;

  constructor(options: ClientOptions) {
    this.#http = new Transport(options);
  }

  /** Starts a job. A part that is left out is taken from the model's current version, unless `inherit` is false. */
  async submitJob(
    name: string,
    job: Partial<Job>,
    { inherit }: { inherit?: boolean } = {},
  ): Promise<{ id: string; estimate: JobEstimate }> {
    const { members = [], externalData = [], recipe } = job;
    const body = new FormData();
    const files = [...FILE_PARTS.map((part) => [part, job[part]] as const), ...externalData];
    for (const [part, file] of files) if (file) body.append(part, blobOf(file));
    for (const member of members) body.append('member', blobOf(member));
    if (recipe) body.append('recipe', JSON.stringify(recipe));
    return this.#http.json(`${modelPath(name)}/jobs${search({ inherit })}`, {
      method: 'POST',
      body: [...body].length > 0 ? body : undefined,
    });
  }

  /** Serves what `toBundle` or `surequant quantize --bundle` wrote, as the model's new version. */
  publishBundle(name: string, bundle: FileContent): Promise<{ version: number }> {
    return this.#http.json(`${modelPath(name)}/versions`, { method: 'POST', body: blobOf(bundle) });
  }

  getJob(id: string): Promise<JobView> {
    return this.#http.json(`/v1/jobs/${encodeURIComponent(id)}`);
  }

  /** Newest first. */
  async listJobs(
    query: { model?: string; state?: JobView['state']; limit?: number } = {},
  ): Promise<JobView[]> {
    return (await this.#http.json<{ jobs: JobView[] }>(`/v1/jobs${search(query)}`)).jobs;
  }

  /** Polls until the job has succeeded, and throws its cause if it ends otherwise. Aborting leaves it running. */
  async waitForJob(
    id: string,
    { signal, onProgress }: JobOptions = {},
  ): Promise<JobView & { version: number }> {
    for (let pause = POLL_MS.first, failures = 0; ; pause = Math.min(1.3 * pause, POLL_MS.longest)) {
      signal?.throwIfAborted();
      const job = await this.getJob(id).catch((error: SurequantError) => {
        if (!['unavailable', 'rate_limited'].includes(error.code) || ++failures > POLL_RETRIES) throw error;
      });
      if (job) {
        failures = 0;
        onProgress?.({ fraction: job.progress, label: job.running?.[0]?.label ?? job.state });
        if (job.state === 'succeeded') return job as JobView & { version: number };
        if (job.state === 'failed') throw failure(job);
        if (job.state === 'cancelled')
          throw new SurequantError('conflict', 'The job was cancelled; submit it again.');
      }
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }

  cancelJob(id: string): Promise<JobView> {
    return this.#http.json(`/v1/jobs/${encodeURIComponent(id)}/cancel`, { method: 'POST' });
  }

  /** `corsOrigins` lists the pages that may call the deployment from a browser. */
  getDeployment(): Promise<{ corsOrigins: string[] }> {
    return this.#http.json('/v1/deployment');
  }

  async listModels(): Promise<ModelSummary[]> {
    return (await this.#http.json<{ models: ModelSummary[] }>('/v1/models')).models;
  }

  getModel(name: string): Promise<ModelView> {
    return this.#http.json(modelPath(name));
  }

  /**
   * Rolls back or forward, sets the schedule, or opts in to sampling live inputs. With the model's
   * `revision`, it is a conflict if another change has come first.
   */
  changeModel(
    name: string,
    change: { currentVersion?: number; schedule?: string | null; sampleRows?: number; revision?: string },
  ): Promise<ModelView> {
    return this.#http.json(modelPath(name), { method: 'PATCH', body: jsonBody(change) });
  }

  /** Does now what the schedule would. */
  runNow(name: string): Promise<RunView> {
    return this.#http.json(`${modelPath(name)}/runs`, { method: 'POST' });
  }

  /** By hour, version, rung and guarantee. */
  async countAnswers(name: string, query: { hours?: number } = {}): Promise<AnswerCount[]> {
    return (await this.#http.json<{ counts: AnswerCount[] }>(`${modelPath(name)}/answers${search(query)}`))
      .counts;
  }

  async deleteModel(name: string): Promise<void> {
    await this.#http.bytes(modelPath(name), { method: 'DELETE' });
  }

  /** Deletes the live inputs kept so far. */
  async deleteSample(name: string): Promise<void> {
    await this.#http.bytes(`${modelPath(name)}/sample`, { method: 'DELETE' });
  }

  /** Makes a token that can only classify with these models. Its `token` is shown this once. */
  createToken(grant: { models: readonly string[]; name?: string }): Promise<TokenView & { token: string }> {
    return this.#http.json('/v1/tokens', { method: 'POST', body: jsonBody(grant) });
  }

  async listTokens(query: { model?: string } = {}): Promise<TokenView[]> {
    return (await this.#http.json<{ tokens: TokenView[] }>(`/v1/tokens${search(query)}`)).tokens;
  }

  async revokeToken(id: string): Promise<void> {
    await this.#http.bytes(`/v1/tokens/${encodeURIComponent(id)}`, { method: 'DELETE' });
  }

  getVersion(name: string, { version }: AtVersion = {}): Promise<VersionDescription> {
    return this.#http.json(versionPath(name, version));
  }

  getReport(name: string, { version }: AtVersion = {}): Promise<Report> {
    return this.#http.json(`${versionPath(name, version)}/report`);
  }

  /** How many of a version's statistical answers were checked, and how many can have differed from float's. */
  getAudit(name: string, { version }: AtVersion = {}): Promise<AuditView> {
    return this.#http.json(`${versionPath(name, version)}/audit`);
  }

  /** How the inputs that a version has answered in the last hours differ from its calibration rows. */
  getDrift(name: string, { version, hours }: AtVersion & { hours?: number } = {}): Promise<DriftView> {
    return this.#http.json(`${versionPath(name, version)}/drift${search({ hours })}`);
  }

  /** Lets a version that its audit has suspended answer from its rungs again. */
  liftSuspension(name: string, { version }: AtVersion = {}): Promise<AuditView> {
    return this.#http.json(`${versionPath(name, version)}/suspension`, { method: 'DELETE' });
  }

  /** The first rows of a version's evaluation data, if it has any. */
  async previewRows(name: string, { version }: AtVersion = {}): Promise<PreviewRow[]> {
    return (await this.#http.json<{ rows: PreviewRow[] }>(`${versionPath(name, version)}/rows`)).rows;
  }

  /** A rung as standard ONNX; the lowest by default. */
  downloadOnnx(
    name: string,
    { version, precision }: AtVersion & { precision?: string } = {},
  ): Promise<Uint8Array> {
    return this.#http.bytes(`${versionPath(name, version)}/model.onnx${search({ precision })}`);
  }

  /** The `tokenizer.json` of a version that takes texts. */
  downloadTokenizer(name: string, { version }: AtVersion = {}): Promise<Uint8Array> {
    return this.#http.bytes(`${versionPath(name, version)}/tokenizer.json`);
  }

  /** A rung's global bounds; the lowest rung's by default. */
  downloadCertificate(
    name: string,
    { version, precision }: AtVersion & { precision?: string } = {},
  ): Promise<object> {
    return this.#http.json(`${versionPath(name, version)}/certificate.json${search({ precision })}`);
  }

  /** Answers a list of rows, or a data file's, in one request. */
  classify(
    name: string,
    rows: readonly Row[] | FileContent,
    options: ClassifyOptions & AtVersion = {},
  ): Promise<{ version: number; results: Answer[] }> {
    // Under this type the deployment tells the format from the content alone, even if it starts like an object.
    const body = isFileContent(rows)
      ? new Blob([blobOf(rows)], { type: 'application/x-ndjson' })
      : jsonBody({ inputs: rows });
    return this.#http.json(`${modelPath(name)}/classify${search({ ...options })}`, { method: 'POST', body });
  }
}

function jsonBody(value: unknown): Blob {
  const withLists = (_: string, item: unknown): unknown =>
    ArrayBuffer.isView(item) ? Array.from(item as Float32Array) : item;
  return new Blob([JSON.stringify(value, withLists)], { type: 'application/json' });
}

function modelPath(name: string): string {
  // A URL would resolve these away, however they were escaped.
  if (/^\.{0,2}$/.test(name))
    throw new SurequantError('invalid_name', `"${name}" cannot name a model; use letters and digits.`);
  return `/v1/models/${encodeURIComponent(name)}`;
}

function versionPath(name: string, version?: number): string {
  return `${modelPath(name)}/versions/${encodeURIComponent(version ?? 'current')}`;
}

function search(query: Query): string {
  const given = Object.entries(query).flatMap(([key, value]) =>
    value === undefined ? [] : [[key, String(value)]],
  );
  return given.length > 0 ? `?${new URLSearchParams(given)}` : '';
}
