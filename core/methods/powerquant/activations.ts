import { withGrids } from '../../calibration/activation-grids.ts';
import { type Curve, curvesOf } from '../../calibration/curves.ts';
import { placeQuantizers } from '../../calibration/placement.ts';
import type { Statistics } from '../../calibration/statistics.ts';
import { shapeOf } from '../../graph/call.ts';
import { layersOf } from '../../graph/layer.ts';
import { type Model, withFindings } from '../../graph/model.ts';
import { staticGraphOf } from '../../graph/prepare.ts';
import { powerGrid } from '../../grids/power.ts';
import { estimateRange, type RangeEstimator } from '../../grids/ranges.ts';
import type { LayerSetting } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import type { Task } from '../../tasks/task.ts';
import { sizeOf } from '../../tensor/tensor.ts';

const SCAN_STEP = 2 ** -9;
const SCAN_POINTS = 2 ** 13;

/**
 * What lifts an activation to zero: 0 for ReLU, 0.278 for SiLU, 0.170 for GELU. Undefined unless it
 * levels off on the left and dips by less than it rises.
 */
function liftOf({ at }: Curve): number | undefined {
  let least = at(0);
  for (let point = 1; point <= SCAN_POINTS; point++) least = Math.min(least, at(-point * SCAN_STEP));
  const isFloor = [-1e3, 1, 1e3].every((x) => at(x) >= least - 1e-6) && -least < at(4) / 2;
  return isFloor ? Math.max(0, -least) : undefined;
}

interface PowerGridParams {
  readonly model: Ref<Model>;
  readonly exponent: Ref<number>;
  readonly statistics: Ref<Statistics>;
  readonly layers: readonly LayerSetting[];
  readonly clipping?: RangeEstimator;
  readonly dynamic: boolean;
}

export const layPowerGrids: Task<PowerGridParams, Model> = {
  kind: 'powerquant-activations',
  async step({ layers, clipping = 'min-max', dynamic, ...refs }, { store }) {
    const [model, statistics] = [await store.load(refs.model), await store.load(refs.statistics)];
    const shared = await store.load(refs.exponent);
    const graph = staticGraphOf(model);
    const curves = curvesOf(graph);
    const readers = new Map(layersOf(graph).map((layer) => [layer.input, model.weights.get(layer.name)]));

    let powers = 0;
    const result = withGrids(model, placeQuantizers(model, layers), (value, bits) => {
      const [seen, curve, weights] = [statistics.get(value), curves.get(value), readers.get(value)];
      if (!seen && !dynamic) return undefined;
      const shift = curve && liftOf(curve);
      // A dynamic grid takes only its sign from this range.
      const range = seen
        ? estimateRange(clipping, seen, bits)
        : { lower: shift === undefined ? -1 : 0, upper: 1 };
      const grid = powerGrid(range, bits, weights?.kind === 'power' ? weights.exponent : shared, shift);
      const shape = shapeOf(graph, value);
      powers += sizeOf(shape);
      return dynamic ? { ...grid, dynamicSpan: sizeOf(shape.slice(1)) } : grid;
    });
    const multiplyAdds = layers.reduce((sum, layer) => sum + layer.work, 0);
    return {
      result: withFindings(result, 'powerquant-overhead', {
        powers,
        multiplyAdds,
        share: powers / multiplyAdds,
      }),
    };
  },
};
