import { z } from 'zod';
import {
  checkSource,
  planAnyStatistics,
  planIntegerActivations,
  requireCalibration,
  sourceOption,
} from '../../calibration/source.ts';
import { sliceDataset } from '../../data/dataset.ts';
import { SurequantError } from '../../errors.ts';
import { type Layer, tapsOf } from '../../graph/layer.ts';
import type { IntegerWeights } from '../../grids/grid.ts';
import { quantizeWeights } from '../../grids/integer.ts';
import { dequantize, keptChannels } from '../../grids/weights.ts';
import { difference } from '../../passes/logits.ts';
import type { LayerResult } from '../../passes/merge.ts';
import { type LayerParams, loadLayer, planPerLayer } from '../../passes/per-layer.ts';
import { SCALAR_WORK, type Task } from '../../tasks/task.ts';
import { norm } from '../../tensor/norm.ts';
import { adaround } from '../adaround.ts';
import type { Method } from '../method.ts';
import { flipCodes } from '../squant/flip.ts';
import { BUDGET_SPLITS, channelBudgets } from './budget.ts';
import { checkEnsemble } from './ensemble.ts';
import { expand } from './expand.ts';
import { finishExpansion, MEASURED_ROWS } from './finish.ts';

const MOST_ORDERS = 8;
const orderCount = z.int().min(1).max(MOST_ORDERS);

const options = z
  .strictObject({
    /** Each of the rung's width. Two, unless `orderBits` or `ensemble` decides. */
    orders: orderCount.optional(),
    /** Builds each width from orders of this many bits, so that each rung extends the last. A ladder's lowest width, if left out. */
    orderBits: z.int().min(2).max(8).optional(),
    /** The share of all weights that each order after the first covers. */
    share: z.number().gt(0).max(1).default(1),
    split: z.enum(BUDGET_SPLITS).default('ascending'),
    /** What rounds each order. `adaround` learns the first and `previous` takes it from an earlier pass; both round the rest to nearest. */
    base: z.enum(['nearest', 'squant', 'adaround', 'previous']).default('nearest'),
    /** How many orders each predictor holds; `true` is [2, 2], and `auto` follows the error bound. */
    ensemble: z.union([z.boolean(), z.literal('auto'), z.array(orderCount).min(2).max(4)]).default(false),
    statistics: sourceOption,
  })
  .refine(
    ({ orders, orderBits, ensemble }) =>
      [orders, orderBits, ensemble && ensemble !== 'auto'].filter(Boolean).length < 2,
    {
      message: 'give only one of "orders", "orderBits" and the sizes of an "ensemble"',
    },
  )
  .refine(({ orderBits, ensemble }) => !(orderBits && ensemble), {
    message: 'an "ensemble" cannot be built with "orderBits"',
  });
type Options = z.infer<typeof options>;

interface Expansion {
  readonly orders: number;
  readonly orderBits?: number;
  readonly base: Options['base'];
  /** By layer: the channels that each residue order covers. */
  readonly budgets: readonly (readonly [layer: string, channels: number])[];
}

function quantizerFor(
  layer: Layer,
  bits: number,
  base: Options['base'],
): (residue: Float32Array) => IntegerWeights {
  return (residue) => {
    const nearest = quantizeWeights(residue, layer.channels, { bits });
    return base === 'squant' ? flipCodes(residue, nearest, tapsOf(layer), 'E&K&C') : nearest;
  };
}

const expandLayer: Task<LayerParams & Expansion, LayerResult> = {
  kind: 'rex',
  async step(params, { store }) {
    const { layer, weights: earlier } = await loadLayer(store, params);
    const { orderBits, base, budgets, setting } = params;
    const { data } = layer.weight;
    const bits = Math.min(orderBits ?? setting.weightBits, setting.weightBits);
    const quantize = quantizerFor(layer, bits, base);
    const first = base === 'previous' || base === 'adaround' ? earlier : quantize(data);
    if (first?.kind !== 'integer') {
      throw new SurequantError(
        'not_applicable',
        '"base": "previous" needs integer weights from an earlier pass; list one such as "squant" before "rex".',
      );
    }
    const orders = orderBits ? Math.ceil(setting.weightBits / bits) : params.orders;
    const kept = new Map(budgets).get(layer.name) ?? layer.channels;
    const weights = expand(data, first, Array<number>(orders - 1).fill(kept), quantize);
    const finding = {
      orderBits: bits,
      channels: weights.orders.map((order) => keptChannels(order).length),
      error: norm(difference(dequantize(weights), data)) / (norm(data) || 1),
    };
    return { result: { name: layer.name, weights, finding } };
  },
};

export const rex: Method<Options> = {
  summary: 'Quantizes what rounding left over, again and again, and sums the orders. Needs no data.',
  options,
  tasks: [expandLayer, finishExpansion, ...adaround.tasks],
  check(reference, job, { statistics, ensemble, base }) {
    if (base === 'adaround') requireCalibration(job, '"base": "adaround"', 'use "squant"');
    checkSource(reference, job, statistics);
    if (ensemble) checkEnsemble(reference);
  },
  plan(plan, start, job, { share, split, base, statistics, ...settings }) {
    const ensemble = settings.ensemble === true ? [2, 2] : settings.ensemble || undefined;
    const layers = job.layers.filter((layer) => layer.weightBits < 32);
    const widest = Math.max(0, ...layers.map((layer) => layer.weightBits));
    const given = typeof ensemble === 'object' ? ensemble.reduce((sum, size) => sum + size) : settings.orders;
    const [lowest, ...higher] = job.ladder ?? [];
    const orderBits = settings.orderBits ?? (higher.length > 0 && !given && !ensemble ? lowest : undefined);
    const orders = orderBits ? Math.ceil(widest / orderBits) : (given ?? (ensemble ? 4 : 2));
    const budgets = channelBudgets(layers, share, split).map(
      (kept, index) => [layers[index].name, kept] as const,
    );

    const firstOrders = layers.map((layer) => ({
      ...layer,
      weightBits: Math.min(orderBits ?? layer.weightBits, layer.weightBits),
      activationBits: 32,
    }));
    // The later orders restore the float weights, so the biases must stay theirs.
    const learning = adaround.options.parse({ symmetric: true, weightRange: 'min-max', refit: false });
    const first =
      base === 'adaround' ? adaround.plan(plan, start, { ...job, layers: firstOrders }, learning) : start;
    const expanded = planPerLayer(plan, { model: first }, job, expandLayer, {
      orders,
      orderBits,
      base,
      budgets,
    });
    const model = planIntegerActivations(
      plan,
      expanded,
      planAnyStatistics(plan, start, job, statistics),
      job,
    );
    const data = job.calibration && sliceDataset(job.calibration, 0, MEASURED_ROWS);
    const cost = {
      label: 'Bound the error',
      work: (orders + 2) * (MEASURED_ROWS + SCALAR_WORK) * job.rowWork,
    };
    return plan.add(finishExpansion, { model, layers: job.layers, orders, ensemble, data }, cost);
  },
};
