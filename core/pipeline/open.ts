import type { Answer, ClassifyOptions } from '../classify/answer.ts';
import { type MemberTier, refineByEnsemble } from '../classify/ensemble.ts';
import { FLOAT_PRECISION, Refinement, refine, type Tier } from '../classify/refine.ts';
import { Scorer } from '../classify/scorer.ts';
import { refineStream, refineWithSkipping } from '../classify/skipping.ts';
import type { RowLayout, Rows } from '../data/rows.ts';
import { SurequantError } from '../errors.ts';
import type { Store } from '../store/store.ts';
import { preprocessorOf, rowLayoutOf } from './row-layout.ts';
import { type Member, VERSION_FORMAT, type Version } from './version.ts';

export interface Classifier {
  /** What a row must look like. */
  readonly layout: RowLayout;
  /** The memory that its loaded rungs hold. */
  readonly bytes: number;
  /** Takes rows as the user sent them, and leaves them unchanged. */
  classify(rows: Rows, options?: ClassifyOptions): Promise<Answer[]>;
}

export function openVersion(version: Version, store: Store): Classifier {
  if (version.format > VERSION_FORMAT) {
    throw new SurequantError(
      'corrupt',
      `This version is in format ${version.format}, newer than this release reads; upgrade Surequant.`,
    );
  }
  const { recipe, signature } = version;
  const float: Tier = {
    precision: FLOAT_PRECISION,
    load: async () => new Scorer(await store.load(version.reference), recipe.decision),
  };
  const tierOf = ({ model, certificate, ...facts }: Member): MemberTier => ({
    ...facts,
    load: async () =>
      new Scorer(await store.load(model), recipe.decision, certificate && (await store.load(certificate))),
  });
  const rungs = version.rungs.map(tierOf);
  const tiers = [...rungs, float];
  const members = version.members?.map((member, index) => (index === 0 ? rungs[0] : tierOf(member))) ?? [];
  const serving = rungs.filter((_, index) => version.rungs[index].serves);
  const ladder = recipe.certificate === 'none' ? serving : [...serving, float];
  const preprocess = recipe.preprocessing && preprocessorOf(recipe, signature.inputs);

  const pinned = (precision: string): Tier[] => {
    const tier = tiers.find((candidate) => candidate.precision === precision);
    if (tier) return [tier];
    const known = tiers.map((candidate) => candidate.precision).join(', ');
    throw new SurequantError(
      'invalid_request',
      `This version has no precision "${precision}"; choose one of ${known}.`,
    );
  };

  const answer = (
    refinement: Refinement,
    { precision, stream, ensemble }: ClassifyOptions,
  ): Promise<Answer[]> => {
    if (Number(precision !== undefined) + Number(stream !== undefined) + Number(ensemble === true) > 1) {
      throw new SurequantError(
        'invalid_request',
        '"precision", "stream" and "ensemble" each choose the rungs; send only one of them.',
      );
    }
    if (ensemble && members.length === 0) {
      throw new SurequantError(
        'invalid_request',
        'This version has no ensemble; run a job with members, or with "ensemble": {"roundings": 4}.',
      );
    }
    if (precision !== undefined) return refine(refinement, pinned(precision));
    if (ensemble) return refineByEnsemble(refinement, members);
    if (stream !== undefined) return refineStream(refinement, ladder, stream);
    return (recipe.certificate === 'global' ? refineWithSkipping : refine)(refinement, ladder);
  };

  return {
    layout: rowLayoutOf(signature.inputs, recipe),
    get bytes(): number {
      const held = ({ scorer }: Tier): number =>
        (scorer?.program.arena.bytes ?? 0) + (scorer?.global?.regions?.bounds.byteLength ?? 0);
      return [...tiers, ...members.slice(1)].reduce((sum, tier) => sum + held(tier), 0);
    },
    classify({ values, count, origins }: Rows, options: ClassifyOptions = {}): Promise<Answer[]> {
      try {
        if (values.length !== count * signature.width) {
          throw new SurequantError(
            'invalid_data',
            `Each row must have ${signature.width} values; check the rows' shape.`,
          );
        }
        const prepared = preprocess ? values.slice() : values;
        preprocess?.(prepared);
        const refinement = new Refinement(prepared, count, options, recipe.classes);
        const answers = answer(refinement, options);
        return origins
          ? answers.then((all) => all.map((each, row) => ({ ...each, ...origins[row] })))
          : answers;
      } catch (error) {
        return Promise.reject(error);
      }
    },
  };
}
