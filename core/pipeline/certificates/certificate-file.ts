import { byClass } from '../../certify/global/bound.ts';
import { SurequantError } from '../../errors.ts';
import { openFile, type StoredFile } from '../../store/file.ts';
import { free } from '../../store/release.ts';
import { type Store, sha256 } from '../../store/store.ts';
import { byPair } from '../report/bound-report.ts';
import { sentDomainOf } from '../sent-domain.ts';
import type { Rung, Sources, Version } from '../version.ts';

/** Each claim has its own format number, so that no reader takes one for the other. */
const [FORMAT, ERROR_FORMAT] = [1, 2];

/** What the bounds take each model to compute. Any change to it must change the text, and so its hash. */
const ARITHMETIC = {
  reference: 'The uploaded model in float32, with its sums taken in any order.',
  activations:
    'Integer grids: code = clamp(roundToEven(fround(x * fround(1 / scale)))). Float grids: the nearest value, saturating.',
  layers:
    'Integer weights on integer codes: exact sums, then a float32 rescale and a float32 bias. Otherwise float32 sums in any order.',
  scores: 'Float32, taken before any trailing Softmax or Sigmoid. A single score s stands for [0, s].',
  caveat:
    'A runtime that rounds biases or scores to integers does other arithmetic, which the bounds do not cover.',
};

const CLAIM =
  'For a preprocessed float32 input inside the domain, the uploaded model gives class c whenever the rung prefers c to every rival r by more than pairs[c][r]. qef[c] is the largest of pairs[c].';

const ERROR_CLAIM =
  'For a preprocessed float32 input inside the domain, the rung overstates score c less score r by at most pairs[c][r]. An entry beyond the classes stands for a score of zero. The rule holds wherever its margins exceed these.';

async function hashOfJson(value: unknown): Promise<string> {
  return sha256(new TextEncoder().encode(JSON.stringify(value)));
}

/** Taken when a version is made, since a bundle leaves the uploaded files out. */
export async function modelHashesOf(
  sources: Sources,
  store: Store,
): Promise<NonNullable<Version['modelHashes']>> {
  const hashOf = async (file: StoredFile): Promise<string> => {
    const bytes = await openFile(store, file).read(0, file.size);
    return sha256(bytes).finally(() => free(bytes));
  };
  const externalData = [];
  for (const { location, file } of sources.externalData ?? [])
    externalData.push({ location, sha256: await hashOf(file) });
  return { sha256: await hashOf(sources.model), externalData };
}

/** A rung's global bounds as JSON that stands alone. `sha256` is the hash of the rest, without white space. */
export async function certificateFileOf(version: Version, rung: Rung, store: Store): Promise<object> {
  const { global, unbounded } = rung.certificate
    ? await store.load(rung.certificate)
    : { global: undefined, unbounded: undefined };
  if (!global) {
    const remedy = unbounded ?? 'Run a job with "certificate": "global" and a "domain".';
    throw new SurequantError('not_found', `The ${rung.precision} rung has no global bound. ${remedy}`);
  }
  // The stored domain is that of the features behind a table's front, and the claim is about the uploaded model.
  const { lower, upper } = sentDomainOf(version.recipe, version.signature) ?? global.domain;
  const domain = { lower: [...lower], upper: [...upper] };
  const body = {
    format: global.boundsErrors ? ERROR_FORMAT : FORMAT,
    claim: global.boundsErrors ? ERROR_CLAIM : CLAIM,
    model: {
      sha256: version.modelHashes?.sha256,
      externalData: version.modelHashes?.externalData,
      scores: version.signature.logits,
    },
    rung: { precision: rung.precision, sha256: await sha256(await store.load(rung.onnx)) },
    domain: { ...domain, sha256: await hashOfJson(domain) },
    arithmetic: { ...ARITHMETIC, sha256: await hashOfJson(ARITHMETIC) },
    preprocessing: version.recipe.preprocessing,
    decision: version.signature.rule?.ranking ?? version.recipe.decision,
    rule: version.signature.rule,
    qef: byClass(global.bounds, global.classes),
    pairs: byPair(global.bounds, global.classes),
  };
  return { ...body, sha256: await hashOfJson(body) };
}
