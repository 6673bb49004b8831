import { classesInConfig } from '../../library/class-names.ts';
import { mistake } from '../fault.ts';
import type { Chosen, Role } from './roles.ts';
import { linesOf, parseRecipeText, recipeOf, type Settings, settingsOf } from './settings.ts';

const MAX_TEXT_BYTES = 1 << 20;
const SENT_KEY = 'surequant-draft-';

/** All that the form holds. */
export interface Draft {
  readonly name: string;
  /** Set for a new version, whose name is fixed and whose fields start from its recipe. */
  readonly isNamed: boolean;
  readonly files: readonly Chosen[];
  readonly settings: Settings;
  /** For a name that is serving: whether what is left out is taken from its current version. */
  readonly reusesFiles: boolean;
  readonly reusesRecipe: boolean;
  /** Files that must be added again: a reload has lost them, or they have changed on disk. */
  readonly lost: readonly { readonly name: string; readonly role: Role }[];
}

function nameFor({ name }: File): string {
  return name
    .replace(/\.(onnx|sq)$/i, '')
    .replace(/[^\w.-]+/g, '-')
    .replace(/^[._-]+/, '')
    .slice(0, 64);
}

/** A JSON list, a Hugging Face `config.json`, or a name on each line. */
function classesIn(text: string, fileName: string): string[] | undefined {
  if (/^\s*\{/.test(text)) return classesInConfig(text, fileName, 'type the class names');
  if (!/^\s*\[\s*"/.test(text)) return linesOf(text);
  return parseRecipeText(`{"classes": ${text}}`, 'files').classes as string[];
}

/** A recipe or a list of classes fills the fields, where it can be changed. It displaces only what it sets. */
async function absorbed(settings: Settings, { file, role }: Chosen): Promise<Settings> {
  if (file.size > MAX_TEXT_BYTES)
    throw mistake('files', `${file.name} is too large to be a recipe or a list of classes; choose another.`);
  const text = await file.text();
  if (role === 'recipe') return settingsOf({ ...recipeOf(settings), ...parseRecipeText(text, 'files') });
  const classes = classesIn(text, file.name);
  return classes ? settingsOf({ ...recipeOf(settings), classes }) : settings;
}

/** Adds files, or gives chosen ones other roles. A file that was lost gets its role back. */
export async function withFiles(draft: Draft, added: readonly Chosen[]): Promise<Draft> {
  let { name, files, settings, lost } = draft;
  for (const given of added) {
    const awaited = lost.find((each) => each.name === given.file.name);
    const chosen = { ...given, role: awaited?.role ?? given.role };
    lost = lost.filter((each) => each !== awaited);
    if (chosen.role === 'recipe' || chosen.role === 'classes') {
      settings = await absorbed(settings, chosen);
      files = files.filter(({ id }) => id !== chosen.id);
    } else if (files.some(({ id }) => id === chosen.id))
      files = files.map((each) => (each.id === chosen.id ? chosen : each));
    else files = [...files, chosen];
    if (name === '' && (chosen.role === 'model' || chosen.role === 'bundle')) name = nameFor(chosen.file);
  }
  return { ...draft, name, files, settings, lost };
}

/** A browser will not read a file that has changed since it was chosen. Such files move to `lost`. */
export async function withoutChangedFiles(draft: Draft): Promise<Draft> {
  const isReadable = ({ file }: Chosen): Promise<boolean> =>
    (file.size > 0 ? file.slice(0, 1) : file).arrayBuffer().then(
      () => true,
      () => false,
    );
  const readable = await Promise.all(draft.files.map(isReadable));
  if (readable.every(Boolean)) return draft;
  const lost = draft.files
    .filter((_, i) => !readable[i])
    .map(({ file, role }) => ({ name: file.name, role }));
  return { ...draft, files: draft.files.filter((_, i) => readable[i]), lost: [...draft.lost, ...lost] };
}

const sent = new Map<string, Draft>();

/** Keeps what was sent, in case its job fails. Only the typed part can outlast a reload. */
export function keepDraft(job: string, draft: Draft): void {
  sent.set(job, draft);
  const lost = draft.files
    .map(({ file, role }) => ({ name: file.name, role }))
    .filter(({ role }) => role !== 'unused');
  try {
    sessionStorage.setItem(SENT_KEY + job, JSON.stringify({ ...draft, files: [], lost }));
  } catch {
    // Where storage is blocked or full, a reload empties the form.
  }
}

export function keptDraft(job: string): Draft | undefined {
  try {
    return sent.get(job) ?? JSON.parse(sessionStorage.getItem(SENT_KEY + job) ?? 'null') ?? undefined;
  } catch {
    return undefined;
  }
}
