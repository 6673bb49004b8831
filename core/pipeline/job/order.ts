import { hasNormalization } from '../../calibration/inferred-statistics.ts';
import type { Unprovable } from '../../certify/pairing.ts';
import type { Scope } from '../../certify/per-input/build.ts';
import { holdOutHalf } from '../../data/halve.ts';
import type { Dataset } from '../../data/rows.ts';
import { ruleOf } from '../../decision/rule.ts';
import type { Profile } from '../../drift/profile.ts';
import { Profiler } from '../../drift/profiler.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { atUsualLength } from '../../graph/sequence.ts';
import type { Method } from '../../methods/method.ts';
import { PASSES } from '../../methods/table.ts';
import { checkDistillable, planDistillation } from '../../methods/zeroq/distil.ts';
import type { RungJob } from '../../rung-job.ts';
import type { Store } from '../../store/store.ts';
import type { Plan } from '../../tasks/plan.ts';
import type { ShardKind } from '../../tasks/task.ts';
import { CERTIFICATES } from '../certificates/table.ts';
import { reviewRule } from '../decision/settle.ts';
import { parseRecipe, parseRecipePart, type Recipe } from '../recipe.ts';
import { rowLayoutOf, sentWidthOf } from '../row-layout.ts';
import type { Sources } from '../version.ts';
import { clippingOf, domainOf, sampleDomain } from './domain.ts';
import { readMembers, type UploadedMember } from './ensemble.ts';
import { BASE_BYTES, estimateMemory, estimateModel, type Needs, WORKING_BYTES } from './estimate.ts';
import { MAX_MEASURED_ROWS } from './measure.ts';
import { type OneLength, oneLengthFor } from './one-length.ts';
import { readDataset } from './read-dataset.ts';
import { readModel } from './read-model.ts';
import { paddingWarnings } from './read-tokenizer.ts';
import { layerSettings, rungWidths } from './widths.ts';

/** What a job is asked to make, once everything that was sent has been checked and stored. */
export interface Order {
  readonly recipe: Recipe;
  readonly model: Model;
  readonly steps: readonly { readonly method: Method; readonly options: unknown }[];
  /** One for each rung, lowest first. */
  readonly jobs: readonly RungJob[];
  /** What the methods work on, when rows may have any length. */
  readonly oneLength?: OneLength;
  readonly members: readonly UploadedMember[];
  readonly scope: Scope | Unprovable;
  readonly calibration?: Dataset;
  readonly evaluation?: Dataset;
  /** The rows that a statistical certificate is set on. */
  readonly heldOut?: Dataset;
  readonly profile?: Profile;
  readonly weights: number;
  /** The memory of a step, by the kind of shard that runs it. */
  readonly stepBytes: Readonly<Record<ShardKind, number>>;
  readonly warnings: readonly string[];
}

function stepsOf(recipe: Recipe): Order['steps'] {
  return (recipe.passes ?? [{ name: recipe.method, options: recipe.options }]).map((pass, index) => {
    const { name, options = {} } = typeof pass === 'string' ? { name: pass } : pass;
    const at = recipe.passes ? ['passes', index, 'options'] : ['options'];
    return { method: PASSES[name], options: parseRecipePart(PASSES[name].options, options, at) };
  });
}

/** Whether a rung takes only seconds, so that several widths can be tried. */
function isQuick({ passes, goal, method }: Recipe): boolean {
  return !passes && typeof goal !== 'object' && (method === 'auto' || method === 'nearest');
}

function warningsOf(recipe: Recipe, model: Model, job: RungJob): string[] {
  const { calibration, domainSamples, weightBits, activationBits, layers } = job;
  const warnings: string[] = [];
  if (recipe.distill) {
    warnings.push(
      `The method calibrated on ${calibration?.count} rows distilled from BatchNormalization, not on real ones.`,
    );
  }
  const infersRanges = recipe.method === 'auto' && !recipe.options && hasNormalization(model);
  if (!(calibration || domainSamples || infersRanges) && isQuick(recipe) && activationBits < 32) {
    warnings.push(
      'With neither calibration data nor a "domain", activations have no ranges, so only the weights are quantized.',
    );
  }
  if (layers.length > 0 && layers.every((layer) => layer.weightBits > weightBits)) {
    warnings.push(
      `No layer of the ${weightBits}-bit rung is that narrow, since the first and last keep more bits; set "outerBits" to narrow them too.`,
    );
  }
  return warnings;
}

/** Throws to refuse a job that needs at least this much. It is asked before any rows are read, and at the end. */
export type Admit = (needs: Partial<Needs>) => void;

/** Refuses bad input, cheapest checks first. `plan` gets the tasks that make rows, when the recipe distils them. */
export async function readOrder(sources: Sources, store: Store, plan: Plan, admit?: Admit): Promise<Order> {
  let recipe = parseRecipe(sources.recipe);
  if (sources.calibrationLabels && !sources.calibration) {
    const error = 'There are labels for calibration rows, but no such rows; send those too.';
    throw new SurequantError('invalid_request', error, { field: 'calibration' });
  }
  const steps = stepsOf(recipe);
  const { effort, seed, ladder, distill } = recipe;
  const kind = CERTIFICATES[recipe.certificate];
  const model = await readModel(sources, recipe, store);
  const { signature } = model;
  if (signature.classes) recipe = { ...recipe, classes: [...signature.classes] };
  const decision = ruleOf(signature).ranking;
  const graph = staticGraphOf(model);
  const box = domainOf(recipe, signature);
  const clipping = clippingOf(recipe) ?? kind.clipping?.(recipe, graph);
  const memory = estimateMemory(model);
  admit?.({ peakBytes: BASE_BYTES + memory.plain });
  if (distill) checkDistillable(model);
  const scope = kind.scope(model, recipe);
  const rungs = rungWidths(
    recipe,
    isQuick(recipe) && (kind.triesSeveral?.(recipe) ?? !('reason' in scope)),
  ).map((widths) => ({
    ...widths,
    layers: layerSettings(graph, recipe, widths),
  }));

  // A rung that is checked is loaded beside float. Where the job chooses its ladder, it may choose none.
  const isChecked = kind.holdOut !== undefined || (recipe.ladder !== undefined && !('reason' in scope));
  admit?.({ servedBytes: memory.program * (isChecked ? 1 + (recipe.ladder?.length ?? 1) : 1) });

  const notes: string[] = [];
  const { rowWork, weights } = estimateModel(graph);
  // Rows that are measured are run in float and on a rung.
  const expect = (rows: number): void => admit?.({ work: 2 * Math.min(rows, MAX_MEASURED_ROWS) * rowWork });
  const profiler = new Profiler(rowLayoutOf(signature, recipe), sentWidthOf(signature));
  const given = await readDataset('calibration', sources, model, recipe, store, {
    observe: (rows) => profiler.add(rows),
    notes,
    expect: sources.evaluation ? undefined : expect,
  });
  const evaluation = await readDataset('evaluation', sources, model, recipe, store, { notes, expect });
  const split = await kind.holdOut?.(recipe, store, given, evaluation, sources.run);
  const { calibration, heldOut } = split ?? { calibration: given };
  const forGoal = calibration && recipe.goal ? await holdOutHalf(store, calibration) : { calibration };
  const domainSamples = box && !calibration ? await sampleDomain(store, box, signature, seed) : undefined;
  const [reference, domain] = [await store.save(model), box && (await store.save(box))];
  const common = {
    reference,
    rowWork,
    rowWidth: signature.width,
    unproved: 'reason' in scope,
    domain,
    effort,
    seed,
  };
  const distilled = distill && {
    calibration: planDistillation(plan, common, distill === true ? {} : distill),
  };
  const goal = typeof recipe.goal === 'object' ? recipe.goal : undefined;
  const shared = { ...common, ...forGoal, ...distilled, domainSamples, ladder, goal, clipping, decision };
  const jobs = rungs.map((rung): RungJob => ({ ...rung, ...shared }));

  for (const job of jobs) for (const { method, options } of steps) method.check?.(model, job, options);
  const members = await readMembers(sources, recipe, store, { model, scope, lowest: jobs[0] });
  const roundsOnly =
    isQuick(recipe) && jobs.every((job) => job.layers.every(({ weightBits }) => weightBits >= 8));
  // Certificates centre on every element, and so do ranges that are inferred for want of rows.
  const byElement = !('reason' in scope) || (!calibration && hasNormalization(model));
  const usual = memory.plain + (roundsOnly ? 0 : memory.secondCopy) + (byElement ? memory.byElement : 0);
  const methodBytes = jobs.flatMap((job) =>
    steps.map(
      ({ method, options }) =>
        (method.worksByUnit ? WORKING_BYTES : usual) + (method.peakBytes?.(model, job, options) ?? 0),
    ),
  );
  const stepBytes = {
    layer: Math.max(usual, ...methodBytes),
    bound: usual + memory.secondCopy + (kind.peakBytes?.(recipe, model) ?? 0),
  };
  const oneLength = await oneLengthFor(model, jobs[0], store);
  const warnings = [
    ...warningsOf(recipe, model, jobs[0]),
    ...notes,
    ...(await paddingWarnings(model, store)),
    ...(await reviewRule(
      atUsualLength(model),
      recipe,
      oneLength ? oneLength.calibration : (given ?? evaluation),
      store,
    )),
  ];
  return {
    recipe,
    model,
    steps,
    jobs,
    oneLength,
    members,
    scope,
    calibration,
    evaluation,
    heldOut,
    profile: profiler.finish(),
    weights,
    stepBytes,
    warnings: [...warnings, ...(split?.warnings ?? [])],
  };
}
