import type { Arena } from '../../wasm/arena.ts';
import type { Answer, ClassifyOptions } from '../classify/answer.ts';
import { type OpenMember, refineByEnsemble } from '../classify/ensemble.ts';
import { FLOAT_PRECISION, type OpenRung, Refinement, refine, scorerOf } from '../classify/refine.ts';
import { Scorer } from '../classify/scorer.ts';
import { refineStream, refineWithSkipping } from '../classify/skipping.ts';
import type { RowLayout, Rows } from '../data/rows.ts';
import { decisionReport } from '../decision/describe.ts';
import { ruleOf } from '../decision/rule.ts';
import { unusualIn } from '../drift/unusual.ts';
import { SurequantError } from '../errors.ts';
import { free, isWorthFreeing } from '../store/release.ts';
import type { Store } from '../store/store.ts';
import { type Review, reviewFormat1, settingsOf, type UploadReviewer } from './format-1.ts';
import { preparerOf, rowLayoutOf, sentWidthOf } from './row-layout.ts';
import { type Member, type Rung, VERSION_FORMAT, type Version } from './version.ts';

export interface Classifier {
  /** What a row must look like. */
  readonly layout: RowLayout;
  /** The memory that its loaded rungs hold. */
  readonly bytes: number;
  /** Loads, one after another, every model that `classify` could reach with these options. */
  load(options?: ClassifyOptions): Promise<void>;
  /** The most work that a row can take on those that are loaded. */
  rowWork(options?: ClassifyOptions): number;
  /** Takes rows as the user sent them, and leaves them unchanged. */
  classify(rows: Rows, options?: ClassifyOptions): Promise<Answer[]>;
}

/**
 * A host that keeps uploads, and has the importer, passes `reviewUpload` for the sake of versions in
 * format 1. `newArena` gives the memory of each model that is loaded.
 */
export function openVersion(
  version: Version,
  store: Store,
  reviewUpload?: UploadReviewer,
  newArena?: () => Arena,
): Classifier {
  if (version.format > VERSION_FORMAT) {
    throw new SurequantError(
      'corrupt',
      `This version is in format ${version.format}, newer than this release reads; upgrade Surequant.`,
    );
  }
  const { recipe, signature } = version;
  const { policy, ranking } = settingsOf(version);
  /** Undefined until a version in format 1 has been reviewed, which comes before any answer. */
  let review: Review | undefined = version.format > 1 || policy === 'unchecked' ? {} : undefined;
  const reviewOnce = async (): Promise<void> => {
    review ??= await reviewFormat1(version, await store.load(version.reference), reviewUpload);
  };
  const float: OpenRung = {
    precision: FLOAT_PRECISION,
    async load(): Promise<Scorer> {
      const model = await store.load(version.reference);
      return new Scorer(
        { ...model, signature: review?.signature ?? model.signature },
        ranking,
        undefined,
        newArena?.(),
      );
    },
  };
  const openRung = ({
    model,
    certificate,
    hurdles,
    ...facts
  }: Member & Pick<Rung, 'hurdles'>): OpenMember => ({
    ...facts,
    neededMargins: hurdles,
    async load(): Promise<Scorer> {
      const rung = await store.load(model);
      const { store: own, freeLoaded } = store.scoped();
      const loaded = certificate && !review?.withdrawn ? await own.load(certificate) : undefined;
      const scorer = new Scorer(rung, ranking, loaded, newArena?.());
      // Only the check of a per-input certificate copies all that it needs.
      if (!loaded?.global && !loaded?.statistical) freeLoaded();
      return scorer;
    },
  });
  const rungs = version.rungs.map(openRung);
  const withFloat = [...rungs, float];
  const members = version.members?.map((member, index) => (index === 0 ? rungs[0] : openRung(member))) ?? [];
  const serving = rungs.filter((_, index) => version.rungs[index].serves);
  const ladder = policy === 'unchecked' ? serving : [...serving, float];
  const prepare = preparerOf(signature, recipe);
  const width = sentWidthOf(signature);

  const pinned = (precision: string): OpenRung[] => {
    const rung = withFloat.find((candidate) => candidate.precision === precision);
    if (rung) return [rung];
    const known = withFloat.map((candidate) => candidate.precision).join(', ');
    throw new SurequantError(
      'invalid_request',
      `This version has no precision "${precision}"; choose one of ${known}.`,
    );
  };

  const reachable = ({ precision, stream, ensemble }: ClassifyOptions): readonly OpenRung[] => {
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
    if (precision !== undefined) return pinned(precision);
    if (review?.withdrawn) return [float];
    return ensemble ? members : ladder;
  };

  const answer = (refinement: Refinement, options: ClassifyOptions): Promise<Answer[]> => {
    const reached = reachable(options);
    if (options.ensemble && !review?.withdrawn) return refineByEnsemble(refinement, reached);
    if (options.stream !== undefined) return refineStream(refinement, reached, options.stream);
    return (policy === 'skipping' ? refineWithSkipping : refine)(refinement, reached);
  };
  /** What every answer to a request gets besides its own outcome. */
  const remarksOf = ({ explain }: ClassifyOptions): Partial<Answer> | undefined => {
    const withdrawn = review?.withdrawn;
    if (!explain) return withdrawn === undefined ? undefined : { withdrawn };
    const scoring = review?.signature ?? signature;
    const rule = ruleOf(scoring, ranking);
    const decision = decisionReport({ ...scoring, rule }, recipe.classes, version.modelHashes?.sha256);
    return { decision, ...(withdrawn && { withdrawn }) };
  };

  const layout = rowLayoutOf(signature, recipe, store);
  const classifier: Classifier = {
    layout,
    get bytes(): number {
      return [...withFloat, ...members.slice(1)].reduce(
        (sum, rung) => sum + (rung.scorer?.bytes ?? 0),
        layout.tokenizer?.loaded?.bytes ?? 0,
      );
    },
    async load(options = {}): Promise<void> {
      await reviewOnce();
      await layout.tokenizer?.load();
      for (const rung of reachable(options)) if (!rung.scorer) await scorerOf(rung);
    },
    rowWork: (options = {}) =>
      reachable(options).reduce((sum, { scorer }) => sum + (scorer?.rowWork ?? 0), 0),
    classify(rows: Rows, options: ClassifyOptions = {}): Promise<Answer[]> {
      const { values, count, origins } = rows;
      if (!review) return reviewOnce().then(() => classifier.classify(rows, options));
      try {
        if (values.length !== count * width) {
          throw new SurequantError(
            'invalid_data',
            `Each row must have ${width} values; check the rows' shape.`,
          );
        }
        const prepared = prepare({ values, count, origins }, options.firstRow);
        const refinement = new Refinement(prepared, count, options, recipe.classes);
        let answers = answer(refinement, options);
        if (prepared !== values && isWorthFreeing(prepared)) answers = answers.finally(() => free(prepared));
        const remarks = remarksOf(options);
        if (!origins && !remarks) return answers;
        const remarksOn = (row: number): Partial<Answer> => {
          const unusual = options.explain && version.profile && unusualIn(version.profile, values, row);
          return { ...remarks, ...(unusual && { unusual }), ...origins?.[row] };
        };
        return answers.then((all) => all.map((each, row) => ({ ...each, ...remarksOn(row) })));
      } catch (error) {
        return Promise.reject(error);
      }
    },
  };
  return classifier;
}
