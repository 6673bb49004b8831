import { loadRows } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { Decider } from '../../decision/decider.ts';
import type { ScoreErrors } from '../../decision/margins.ts';
import { required, SurequantError } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { keepOnly } from '../../graph/wiring.ts';
import { compile } from '../../runtime/program.ts';
import { runReference } from '../../runtime/reference.ts';
import type { Store } from '../../store/store.ts';
import { STEP_WORK } from '../../tasks/task.ts';
import { floatTensor } from '../../tensor/tensor.ts';

const MOST_ROWS = 256;
/** Asks only that the head's own rounding cannot change the outcome. */
const NO_ERRORS: ScoreErrors = { ofDifference: () => 0, ofScore: () => 0 };

/** Refuses a model whose own label, value `label`, is not what its rule gives on the first rows of `data`. */
export async function checkLabel(model: Model, label: string, data: Dataset, store: Store): Promise<void> {
  const { signature } = model;
  const graph = staticGraphOf(model);
  const before = new Set(keepOnly(graph, [signature.logits]).nodes);
  const whole = keepOnly(graph, [label]);
  const tail = { ...whole, nodes: whole.nodes.filter((node) => !before.has(node)) };
  const program = compile(model);
  const decider = new Decider(signature);
  const wanted = Math.min(MOST_ROWS, data.chunkRows, Math.ceil(STEP_WORK / program.cost));
  const { values, count } = await loadRows(store, data, 0, wanted);
  for (let row = 0; row < count; row++) {
    program.run(values.subarray(row * signature.width), 1);
    const logits = floatTensor(shapeOf(graph, signature.logits), program.read(signature.logits).slice());
    const outcome = decider.decide(logits.data);
    const given = required(runReference(tail, new Map([[signature.logits, logits]])).get(label), label).data;
    const flags = Array.from(given.slice(-signature.scores));
    const agrees = outcome.classes
      ? flags.every((flag, index) => Boolean(flag) === outcome.classes?.includes(index))
      : flags.at(-1) === outcome.class;
    if (!agrees && decider.isCertain(NO_ERRORS)) {
      throw new SurequantError(
        'invalid_model',
        `On calibration row ${row + 1}, the model's own label is not what the rule read from its graph gives; set "decision" to the rule to answer by.`,
        { field: 'recipe.decision' },
      );
    }
  }
}
