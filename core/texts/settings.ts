import { SurequantError } from '../errors.ts';

/** One stage of a `tokenizer.json`, as it was written. Its reader checks the fields that it takes. */
export interface TokenizerStage {
  readonly type?: string;
  readonly [field: string]: unknown;
}

export function invalidTokenizer(problem: string, remedy: string, cause?: unknown): SurequantError {
  return new SurequantError('invalid_model', `The tokenizer ${problem}; ${remedy}.`, {
    cause,
    field: 'tokenizer',
  });
}

export function unsupported(what: string): SurequantError {
  return invalidTokenizer(
    `uses ${what}, which is not supported`,
    'leave the tokenizer out and send token ids',
  );
}

/** Builds a stage by its type. A type that is not in `makers` is refused, never passed over. */
export function stageOf<Made>(
  kind: string,
  makers: Record<string, (stage: TokenizerStage) => Made>,
  stage: TokenizerStage,
): Made {
  const type = String(stage.type);
  if (!Object.hasOwn(makers, type)) throw unsupported(`the ${kind} ${JSON.stringify(type.slice(0, 40))}`);
  return makers[type](stage);
}
