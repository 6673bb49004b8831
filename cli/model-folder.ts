import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SurequantError } from '../core/errors.ts';
import { openInput } from './files.ts';

/** Where Hugging Face's exporters and its hub keep the float model. */
const MODEL_PLACES = ['model.onnx', join('onnx', 'model.onnx')];

/** The files behind a path that may be a Hugging Face folder. A tokenizer that was named comes first. */
export function modelPathsOf(path: string, tokenizer?: string): { model: string; tokenizer?: string } {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return { model: path, tokenizer };
  const model = MODEL_PLACES.map((place) => join(path, place)).find(existsSync);
  if (model === undefined) {
    throw new SurequantError(
      'invalid_model',
      `${path} is a folder without ${MODEL_PLACES.join(' or ')}; export the model to ONNX there, or name the file.`,
    );
  }
  return { model, tokenizer: tokenizer ?? [join(path, 'tokenizer.json')].find(existsSync) };
}

/** The class names in the `config.json` that belongs to a text model, unless they are only the default ones. */
export async function classesBeside(model: string): Promise<string[] | undefined> {
  const folder = dirname(model);
  const path = [
    join(folder, 'config.json'),
    ...(folder.endsWith('onnx') ? [join(folder, '..', 'config.json')] : []),
  ].find(existsSync);
  if (path === undefined) return undefined;
  const text = await (await openInput(path)).text();
  let names: Record<string, unknown> | undefined;
  try {
    names = JSON.parse(text)?.id2label;
  } catch (cause) {
    throw new SurequantError('invalid_model', `${path} is not valid JSON; correct it, or give --classes.`, {
      cause,
    });
  }
  const classes = Object.keys(names ?? {}).map((_, index) => names?.[index]);
  if (classes.every((name, index) => name === `LABEL_${index}`)) return undefined;
  if (classes.every((name) => typeof name === 'string')) return classes;
  throw new SurequantError(
    'invalid_model',
    `"id2label" in ${path} does not name each class from 0; correct it, or give --classes.`,
  );
}
