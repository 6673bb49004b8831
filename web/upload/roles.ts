import type { Job } from '../../library/job.ts';
import { mistake } from '../fault.ts';

/** The first six are named as the parts of a job are. */
export const ROLES = {
  model: 'Model',
  calibration: 'Calibration data',
  calibrationLabels: 'Labels of calibration rows',
  evaluation: 'Evaluation data',
  labels: 'Labels of evaluation rows',
  tokenizer: 'Tokenizer',
  classes: 'Class names',
  recipe: 'Recipe',
  member: 'Ensemble member',
  external: 'External weights',
  bundle: 'Finished bundle',
  unused: 'Not used',
} as const;

export type Role = keyof typeof ROLES;

export interface Chosen {
  /** Tells apart files of one name. */
  readonly id: string;
  readonly file: File;
  readonly role: Role;
}

const GUESSES: readonly (readonly [RegExp, Role])[] = [
  [/\.onnx$/i, 'model'],
  [/\.sq$/i, 'bundle'],
  [/recipe.*\.json$/i, 'recipe'],
  [/^tokenizer\.json$/i, 'tokenizer'],
  [/^(config\.json|(imagenet_)?class(es|_?names)\.(txt|json))$/i, 'classes'],
  [
    /^(readme|licen[sc]e|vocab|merges|special_tokens|added_tokens|tokenizer_|pytorch_model|training_args)/i,
    'unused',
  ],
  [/\.(md|py|ipynb|safetensors|pt|pth|h5|tflite|pkl|joblib)$/i, 'unused'],
  [/\.(bin|data|onnx_data|weights)$/i, 'external'],
  [/label|^y[._-]|[._-]y\./i, 'labels'],
  [/(^|[^a-z])(test|eval|valid|val(?![a-z]))/i, 'evaluation'],
];

/** A first guess, which the user can change. */
export function roleOf(fileName: string): Role {
  const role = GUESSES.find(([pattern]) => pattern.test(fileName))?.[1] ?? 'calibration';
  return role === 'labels' && /(^|[^a-z])(calib|train)/i.test(fileName) ? 'calibrationLabels' : role;
}

/** The form's field for one chosen file. */
export function fieldOf({ id }: Chosen): string {
  return `file-${id}`;
}

export function partsOf(chosen: readonly Chosen[]): Partial<Job> & { bundle?: File } {
  const all = (wanted: Role): Chosen[] => chosen.filter(({ role }) => role === wanted);
  const only = ([first, another]: Chosen[]): File | undefined => {
    if (!another) return first?.file;
    const { name } = first.file;
    const both =
      name === another.file.name ? `Two files named ${name}` : `Both ${name} and ${another.file.name}`;
    throw mistake(
      fieldOf(another),
      `${both} are marked “${ROLES[first.role]}”; remove one, or change what it holds.`,
    );
  };
  const external = all('external');
  for (const { file } of external) only(external.filter((other) => other.file.name === file.name));
  return {
    model: only(all('model')),
    calibration: only(all('calibration')),
    calibrationLabels: only(all('calibrationLabels')),
    evaluation: only(all('evaluation')),
    labels: only(all('labels')),
    tokenizer: only(all('tokenizer')),
    bundle: only(all('bundle')),
    members: all('member').length > 0 ? all('member').map(({ file }) => file) : undefined,
    externalData: new Map(external.map(({ file }) => [file.name, file])),
  };
}
