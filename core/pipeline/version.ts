import type { Certificate } from '../certify/certificate.ts';
import type { Profile } from '../drift/profile.ts';
import { SurequantError } from '../errors.ts';
import type { Model, Signature } from '../graph/model.ts';
import type { StoredFile } from '../store/file.ts';
import type { Ref } from '../store/store.ts';
import type { Recipe } from './recipe.ts';
import type { Report } from './report/report.ts';

export const VERSION_FORMAT = 2;

/** How rows climb a ladder: rung by rung, passing over rungs that they would fail, or no further than the first. */
export type Policy = 'in-order' | 'skipping' | 'unchecked';

/** The parts of a job that are one file each. */
export const FILE_PARTS = [
  'model',
  'calibration',
  'calibrationLabels',
  'evaluation',
  'labels',
  'tokenizer',
] as const;
export type FilePart = (typeof FILE_PARTS)[number];

/** Everything that a job is made from, as it was sent. Plain JSON. */
export interface Sources {
  readonly model: StoredFile;
  /** The model's external data, by the location that it names. */
  readonly externalData?: readonly { readonly location: string; readonly file: StoredFile }[];
  /** Further float models, for an ensemble. */
  readonly members?: readonly StoredFile[];
  readonly calibration?: StoredFile;
  /** Labels for `calibration`, when it does not hold its own. */
  readonly calibrationLabels?: StoredFile;
  readonly evaluation?: StoredFile;
  /** Labels for `evaluation`, when it does not hold its own. */
  readonly labels?: StoredFile;
  /** A Hugging Face `tokenizer.json`. An empty file stands for none, and so ends an inherited one. */
  readonly tokenizer?: StoredFile;
  /** The columns that the current version has, when it has the same model and other calibration data. */
  readonly earlierColumns?: readonly string[];
  /** Not yet validated. */
  readonly recipe?: unknown;
  /** Set by a scheduled run: which of the model's runs it is, and whether it calibrates on live inputs. */
  readonly run?: { readonly number: number; readonly calibration?: 'live' | 'drifted' };
}

export interface Rung {
  readonly precision: string;
  readonly model: Ref<Model>;
  readonly certificate?: Ref<Certificate>;
  readonly onnx: Ref<Uint8Array>;
  /** False when trying the rung would cost more than it saves, or could vouch for nothing. */
  readonly serves: boolean;
  /** By class, the margin that it usually needs. Skipping and streams steer by it. The name is format 1's. */
  readonly hurdles?: readonly number[];
}

/** One quantized model of an ensemble. */
export interface Member extends Pick<Rung, 'precision' | 'model' | 'certificate'> {
  /** Made from an uploaded member, and certified against that one. */
  readonly foreign?: boolean;
}

/** The immutable result of a job. Plain JSON; `keysIn` finds every blob that it needs. */
export interface Version {
  readonly format: number;
  readonly sources: Sources;
  readonly recipe: Recipe;
  readonly signature: Signature;
  readonly reference: Ref<Model>;
  /** Absent in format 1. */
  readonly policy?: Policy;
  /** Cheapest first. */
  readonly rungs: readonly Rung[];
  /** Of the uploaded files. In format 1, only beside a global bound. */
  readonly modelHashes?: {
    readonly sha256: string;
    readonly externalData: readonly { readonly location: string; readonly sha256: string }[];
  };
  /** The first is the lowest rung. */
  readonly members?: readonly Member[];
  /** Of the calibration rows. Absent in format 1, and when there were too few. */
  readonly profile?: Profile;
  readonly report: Report;
}

/** The rung of that precision, or the lowest. */
export function rungOf({ rungs }: Version, precision: string | undefined): Rung {
  const rung = rungs.find((candidate) => precision === undefined || candidate.precision === precision);
  if (rung) return rung;
  const known = rungs.map((each) => each.precision).join(', ');
  throw new SurequantError('not_found', `This version has no such rung; choose one of ${known}.`);
}
