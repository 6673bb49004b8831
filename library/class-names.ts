import { SurequantError } from '../core/errors.ts';

/** The `id2label` of a Hugging Face `config.json`, unless it has none or only the default names. */
export function classesInConfig(text: string, fileName: string, remedy: string): string[] | undefined {
  let names: Record<string, unknown> | undefined;
  try {
    names = JSON.parse(text)?.id2label;
  } catch (cause) {
    throw new SurequantError('invalid_model', `${fileName} is not valid JSON; correct it, or ${remedy}.`, {
      cause,
    });
  }
  const classes = Object.keys(names ?? {}).map((_, index) => names?.[index]);
  if (classes.every((name, index) => name === `LABEL_${index}`)) return undefined;
  if (classes.every((name) => typeof name === 'string')) return classes;
  throw new SurequantError(
    'invalid_model',
    `"id2label" in ${fileName} does not name each class from 0; correct it, or ${remedy}.`,
  );
}
