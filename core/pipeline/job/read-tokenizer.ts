import { SurequantError } from '../../errors.ts';
import type { Graph } from '../../graph/graph.ts';
import { type Tokens, tokenRolesOf } from '../../graph/lengths.ts';
import type { Model } from '../../graph/model.ts';
import { isEmbedding } from '../../graph/tables.ts';
import { Wiring } from '../../graph/wiring.ts';
import { checkLimit } from '../../limits.ts';
import { hasTrait } from '../../ops/table.ts';
import { openFile, type StoredFile } from '../../store/file.ts';
import type { Store } from '../../store/store.ts';
import { LazyTokenizer } from '../../texts/lazy.ts';
import { invalidTokenizer } from '../../texts/settings.ts';
import type { Tokenizer } from '../../texts/tokenizer.ts';

/** Parsing takes some ten times the file's size. */
const MAX_TOKENIZER_BYTES = 6 << 20;

/** Checks and stores the job's tokenizer, and finds what each input of the model takes. */
export async function readTokenizer(
  file: StoredFile,
  graph: Graph,
  store: Store,
): Promise<{ tokens: Tokens; tokenizer: LazyTokenizer }> {
  checkLimit(
    file.size,
    MAX_TOKENIZER_BYTES,
    'The tokenizer has too many bytes',
    'Leave it out, and send token ids.',
  );
  const bytes = await openFile(store, file).read(0, file.size);
  const tokenizer = new LazyTokenizer(async () => bytes);
  await tokenizer.load();
  const names = graph.inputs.map((port) => port.name);
  const roles = tokenRolesOf(names);
  if (!roles) {
    throw new SurequantError(
      'invalid_model',
      `A tokenizer cannot fill the inputs ${names.map((name) => JSON.stringify(name)).join(', ')}; besides one for the ids, ` +
        'export only "attention_mask", "token_type_ids", "position_ids" or "lengths".',
    );
  }
  return { tokens: { roles, tokenizer: await store.save(bytes) }, tokenizer };
}

/** Refuses a tokenizer that is plainly another model's, and a model of one length that it cannot fill. */
export function checkTokenizer({ graph, signature }: Model, { largestId, padding }: Tokenizer): void {
  const { inputs, tokens, lengths } = signature;
  const roles = tokens?.roles ?? [];
  const ids = inputs[roles.indexOf('ids')];
  const steps = ids.rowShape.filter((extent) => extent > 1);
  const wiring = new Wiring(graph);
  const readersOf = (value: string): Graph['nodes'] =>
    wiring
      .readers(value)
      .flatMap((node) =>
        node.op === 'Cast' || hasTrait(node.op, 'selecting') ? readersOf(node.outputs[0]) : [node],
      );
  const readers = readersOf(ids.name);
  const misfit = inputs.find(
    ({ rowShape }, i) =>
      String(rowShape.filter((extent) => extent > 1)) !== String(roles[i] === 'length' ? [] : steps),
  );
  const takesIds = ids.type !== 'float32' || readers.some(({ op }) => op === 'Gather' || op === 'OneHot');
  if (steps.length > 1 || misfit || !takesIds) {
    throw invalidTokenizer(
      `gives a list of tokens, which the input ${JSON.stringify((misfit ?? ids).name)} does not take`,
      'leave it out',
    );
  }
  for (const node of readers.filter((reader) => isEmbedding(reader, graph))) {
    const [entries] = graph.constants.get(node.inputs[0])?.shape ?? [];
    if (largestId >= entries)
      throw invalidTokenizer(
        `has ids up to ${largestId}, but the model's table has ${entries} rows`,
        'send the one that the model was trained with',
      );
  }
  if (!lengths && !padding && !roles.includes('mask')) {
    throw invalidTokenizer(
      `has no token for padding, and the model takes exactly ${steps[0] ?? 1} tokens with no mask`,
      'export the model with a dynamic length, or set "padding" in tokenizer.json as in training',
    );
  }
}

/** Texts run at their own length. A model that cannot tell padding from text may have been trained otherwise. */
export async function paddingWarnings(
  { signature: { tokens, lengths } }: Model,
  store: Store,
): Promise<string[]> {
  const file = tokens?.tokenizer;
  if (!file || !lengths || tokens.roles.some((role) => role === 'mask' || role === 'length')) return [];
  const { padding } = await new LazyTokenizer(() => store.load(file)).load();
  if (!padding?.length) return [];
  return [
    `The tokenizer pads to ${padding.length} tokens and the model has no mask, but texts run unpadded here. If it was trained on padded rows, export it with that fixed length.`,
  ];
}
