import { PANEL, TAPS_PER_PASS } from '../../../wasm/product.ts';
import { roundUpTo } from '../../tensor/scalar.ts';
import { sizeOf } from '../../tensor/tensor.ts';
import { COST, type Cost } from '../cost.ts';
import { readsStepList, walkOf } from './pack.ts';
import { isPadded } from './padding.ts';
import { elementBytesOf, type Pass } from './pass.ts';

/** Each is for one row, on a processor with no byte kernel. */

export function depthwiseCost({ layer, geometry, integer }: Pass): Cost {
  const perTap = integer ? COST.depthwiseCodes : COST.depthwiseFloats;
  const perOutput = roundUpTo(layer.fanIn, TAPS_PER_PASS) * perTap + COST.finish;
  const work = geometry.outputs * roundUpTo(layer.channels, PANEL) * perOutput;
  return { inBatch: work, alone: work + COST.call };
}

export function winogradCost({ layer, geometry }: Pass, patches: number): Cost {
  const { inputChannels } = geometry;
  const perChannel =
    16 * (Math.ceil(inputChannels / 2) * COST.codeStep + COST.tile) + 4 * (COST.finish + COST.restore);
  const work = patches * (roundUpTo(layer.channels, PANEL) * perChannel + inputChannels * COST.transform);
  return { inBatch: work, alone: work + COST.call };
}

/** A lone row's steps are left out of `alone`: the kernel counts them, at `loneStepCost` each. */
export function productCost(pass: Pass): Cost {
  const { layer, geometry } = pass;
  const { segmentCount, steps } = walkOf(pass, elementBytesOf(pass));
  const channels = layer.groups * roundUpTo(layer.channels / layer.groups, PANEL);
  const perOutput =
    segmentCount * (steps * (pass.integer ? COST.codeStep : COST.floatStep) + COST.tile) + COST.finish;
  const paddedBytes =
    geometry.images * sizeOf(geometry.padded) * geometry.inputChannels * elementBytesOf(pass);
  const padding = isPadded(geometry) ? paddedBytes * COST.copiedByte + 2 * COST.run * geometry.padded[0] : 0;
  const inBatch = geometry.outputs * channels * perOutput + padding;
  const calls = COST.call * (layer.groups + (padding > 0 ? 2 : 0));
  if (geometry.outputs > 1) return { inBatch, alone: inBatch + calls };
  const listing = readsStepList(pass) ? 0 : layer.groups * segmentCount * steps * COST.listedStep;
  return { inBatch, alone: listing + channels * COST.finish + padding + calls };
}

/** For one group's channels. Weights that overflow the second-level cache take longer to read. */
export function loneStepCost(pass: Pass): number {
  const { channels, groups, fanIn } = pass.layer;
  const isCached = channels * fanIn * elementBytesOf(pass) <= 2 ** 18;
  return roundUpTo(channels / groups, 4 * PANEL) * (isCached ? COST.loneStep : COST.distantLoneStep);
}
