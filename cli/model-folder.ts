import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SurequantError } from '../core/errors.ts';
import { classesInConfig } from '../library/class-names.ts';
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
  return classesInConfig(await (await openInput(path)).text(), path, 'give --classes');
}
