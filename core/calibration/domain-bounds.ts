import { required } from '../errors.ts';
import { shapeOf } from '../graph/call.ts';
import { forEachEntry } from '../graph/linear-map.ts';
import type { Model } from '../graph/model.ts';
import { staticGraphOf } from '../graph/prepare.ts';
import { type Stage, stagesOf } from '../graph/stages.ts';
import type { Domain } from '../rung-job.ts';
import { sizeOf } from '../tensor/tensor.ts';

/**
 * The box that each value stays in over the whole domain, by interval arithmetic. It is for choosing
 * ranges, not for proofs: it ignores rounding. Values behind a node with no bound rule are absent.
 */
export function boundOverDomain(model: Model, domain: Domain): Map<string, Domain> {
  const graph = staticGraphOf(model);
  const boxes = new Map<string, Domain>();
  let start = 0;
  for (const { name } of graph.inputs) {
    const end = start + sizeOf(shapeOf(graph, name));
    boxes.set(name, { lower: domain.lower.subarray(start, end), upper: domain.upper.subarray(start, end) });
    start = end;
  }
  for (const node of graph.nodes) {
    if (!node.inputs.every((input) => !input || boxes.has(input) || graph.constants.has(input))) continue;
    for (const stage of stagesOf(graph, node) ?? []) {
      boxes.set(
        stage.output,
        boundStage(stage, (value) => required(boxes.get(value), `bounds of ${value}`)),
      );
    }
  }
  return boxes;
}

function boundStage(stage: Stage, boxOf: (value: string) => Domain): Domain {
  if (stage.kind === 'linear') {
    const [lower, upper] = [stage.offset.slice(), stage.offset.slice()];
    for (const { input, map } of stage.terms) {
      const box = boxOf(input);
      forEachEntry(map, (row, column, weight) => {
        lower[row] += weight * (weight > 0 ? box.lower : box.upper)[column];
        upper[row] += weight * (weight > 0 ? box.upper : box.lower)[column];
      });
    }
    return { lower, upper };
  }

  const box = boxOf(stage.input);
  if (stage.kind === 'same') return box;
  if (stage.kind === 'maximum') {
    const [lower, upper] = [box.lower, box.upper].map((side) => {
      const maxima = new Float32Array(stage.map.rows).fill(Number.NEGATIVE_INFINITY);
      forEachEntry(stage.map, (row, column) => {
        maxima[row] = Math.max(maxima[row], side[column]);
      });
      return maxima;
    });
    return { lower, upper };
  }

  // A function that can fall is bounded from each end by its steepest fall.
  const { value, slope = [0, 0] } = stage.rule;
  const dip = (i: number): number => Math.min(slope[0], 0) * (box.upper[i] - box.lower[i]);
  return {
    lower: box.lower.map((x, i) => value(x) + dip(i)),
    upper: box.upper.map((x, i) => value(x) - dip(i)),
  };
}
