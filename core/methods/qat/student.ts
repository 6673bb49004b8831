import { SurequantError } from '../../errors.ts';
import { shapeOf } from '../../graph/call.ts';
import { layersOf } from '../../graph/layer.ts';
import type { Model } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import type { LayerSetting, RungJob } from '../../rung-job.ts';
import { isFloat, sizeOf } from '../../tensor/tensor.ts';
import { denseModel } from './fresh.ts';

/** An untrained dense network with these hidden widths, which takes the teacher's rows and gives its scores. */
export function studentOf(teacher: Model, hidden: readonly number[], seed: number): Model {
  const { inputs, logits, scores } = teacher.signature;
  if (
    inputs.length > 1 ||
    !isFloat(inputs[0].type) ||
    sizeOf(shapeOf(staticGraphOf(teacher), logits)) !== scores
  ) {
    throw new SurequantError(
      'not_applicable',
      'A dense student needs a model with one float input and one set of scores for each row; leave "student" out to train the model itself.',
    );
  }
  return denseModel(inputs[0].rowShape, [...hidden, scores], seed, inputs[0].name);
}

/** The job for a student's layers. Its first and last take the widths of the teacher's. */
export function studentJob(job: RungJob, student: Model): RungJob {
  const layers = layersOf(student.graph).map(({ name, channels, fanIn }, i, all): LayerSetting => {
    const outer = i === 0 ? job.layers[0] : i === all.length - 1 ? job.layers.at(-1) : undefined;
    const { weightBits, activationBits } = outer ?? job;
    return { name, channels, fanIn, weightBits, activationBits, work: channels * fanIn };
  });
  return { ...job, layers, rowWork: layers.reduce((sum, { work }) => sum + work, 0) };
}
