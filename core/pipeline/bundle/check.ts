import { z } from 'zod';
import { SurequantError } from '../../errors.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { integerTerms } from '../../grids/weights.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import { OPERATORS } from '../../ops/table.ts';
import { storeFile } from '../../store/file.ts';
import { keysIn, type Ref, type Store } from '../../store/store.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { parseRecipe } from '../recipe.ts';
import { type Sources, VERSION_FORMAT, type Version } from '../version.ts';
import type { ReceivedBundle } from './receive.ts';

const share = z.number().min(0).max(1).optional();
/** It goes into file names, headers and the keys of counts. */
const precision = z.string().regex(/^[\w.+-]{1,64}$/);
const rungs = <Shape extends z.ZodRawShape>(shape: Shape): z.ZodType =>
  z
    .array(z.looseObject({ precision, ...shape }))
    .min(1)
    .max(16);

/** What a deployment and its console read of a version without opening it. */
const outlineSchema = z.looseObject({
  rungs: rungs({ serves: z.boolean() }),
  report: z.looseObject({
    method: z.string().max(1024),
    float: z.looseObject({ bytes: z.int().min(0) }),
    measuredOn: z.looseObject({ rows: z.int() }),
    rungs: rungs({
      description: z.string().max(1024).optional(),
      bytes: z.int().min(0),
      proved: share,
      accuracy: share,
      layers: z.array(z.looseObject({})),
    }),
    ladder: z.looseObject({ order: z.array(precision) }),
    floatLayers: z.array(z.looseObject({})),
    warnings: z.array(z.string()),
  }),
});

function demand(holds: boolean, what: string): void {
  if (!holds) throw new Error(what);
}

/** What the importer would have refused, and what no job makes. */
function checkModel(model: Model, { width, scores }: Version['signature']): void {
  const { graph, signature, weights } = model;
  checkLimit(graph.nodes.length, LIMITS.nodes, 'The model has too many nodes', 'Publish a smaller model.');
  const unknown = new Set(graph.nodes.map(({ op }) => op).filter((op) => !OPERATORS.has(op)));
  if (unknown.size > 0) {
    throw new SurequantError(
      'unsupported_operator',
      `The bundle uses ${[...unknown].join(', ')}, which this release does not run; upgrade Surequant.`,
    );
  }
  demand(signature.width === width && signature.scores === scores, 'A model takes or gives other values');
  for (const { shape, data } of graph.constants.values())
    demand(data.length === 0 || data.length === sizeOf(shape), 'A constant does not fill its shape');
  for (const { name, weight, bias, channels } of layersOf(graph)) {
    const quantized = weights.get(name);
    const terms = (quantized && integerTerms(quantized)) ?? [];
    const lists = quantized ? terms.map(({ codes }) => codes) : [weight.data];
    const numbers = [weight.data, bias, ...terms.map(({ scales }) => scales)];
    demand(
      bias.length === channels && lists.every(({ length }) => length === sizeOf(weight.shape)),
      'A layer does not fill its shape',
    );
    demand(
      numbers.every((values) => values.every(Number.isFinite)),
      'A layer has a NaN or infinite parameter',
    );
  }
  staticGraphOf(model);
}

export interface CheckedBundle {
  readonly version: Version;
  /** What a later job inherits. A bundle holds neither the uploaded model nor any data. */
  readonly sources: Partial<Sources>;
}

/**
 * Checks a received bundle's version and each of its models in turn. `makeRoom` is told the size of each
 * before it is loaded. The certificates are not derived again. Damage is thrown as a plain error.
 */
export async function checkBundle(
  { version: ref, sizes }: ReceivedBundle,
  store: Store,
  makeRoom: (bytes: number) => Promise<void>,
): Promise<CheckedBundle> {
  const inspect = async <T>(part: Ref<T>, check: (value: T) => unknown): Promise<void> => {
    const bytes = keysIn(part).reduce((sum, key) => sum + (sizes.get(key) ?? 0), 0);
    checkLimit(
      bytes,
      2 * LIMITS.modelBytes,
      'A part of the bundle has too many bytes',
      'Publish a smaller model.',
    );
    await makeRoom(bytes);
    const { store: own, freeLoaded } = store.scoped();
    await check(await own.load(part));
    freeLoaded();
  };
  const { sources: uploaded, ...version } = await store.load(ref);
  if (version.format > VERSION_FORMAT) {
    throw new SurequantError(
      'invalid_model',
      `The bundle's version is in format ${version.format}, newer than this release reads; upgrade Surequant.`,
    );
  }
  outlineSchema.parse(version);
  parseRecipe(version.recipe);
  // Otherwise it could name what the model's other versions have stored.
  demand(
    keysIn(version).every((key) => sizes.has(key)),
    'A blob is missing',
  );
  const { reference, signature, members = [] } = version;
  for (const model of [reference, ...[...version.rungs, ...members].map((rung) => rung.model)])
    await inspect(model, (loaded) => checkModel(loaded, signature));
  for (const { onnx } of version.rungs)
    await inspect(onnx, (bytes) => demand(bytes instanceof Uint8Array, 'An export is not bytes'));

  const tokenizer = signature.tokens?.tokenizer;
  const sources = {
    recipe: uploaded.recipe,
    tokenizer: tokenizer && (await storeFile(store, [await store.load(tokenizer)])),
  };
  demand(keysIn(sources.recipe).length === 0, 'The recipe names a blob');
  return { version: { ...version, sources: { ...sources, model: { size: 0, pieces: [] } } }, sources };
}
