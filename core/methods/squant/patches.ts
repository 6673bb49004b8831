import { loadRows } from '../../data/dataset.ts';
import type { Dataset } from '../../data/rows.ts';
import { shapeOf } from '../../graph/call.ts';
import type { Layer } from '../../graph/layer.ts';
import { layerMap } from '../../graph/linear-map.ts';
import type { Model } from '../../graph/model.ts';
import { bypassed } from '../../passes/bypass.ts';
import { compile } from '../../runtime/program.ts';
import type { Ref, Store } from '../../store/store.ts';
import { Random } from '../../tensor/random.ts';
import { clamp } from '../../tensor/scalar.ts';

export const DIAGNOSIS_ROWS = 32;

/** The second moment takes fanIn² / 2 products for each patch. */
const MOST_PRODUCTS = 2 ** 26;
const MOST_PATCHES = 1024;

export interface PatchSource {
  readonly model: Ref<Model>;
  readonly data: Dataset;
}

/** `[fanIn, count]`: the inputs behind randomly chosen outputs of a layer in the float model. */
export async function samplePatches(
  store: Store,
  { model, data }: PatchSource,
  layer: Layer,
): Promise<Float32Array> {
  const program = compile(bypassed(await store.load(model)), { keep: [layer.input] });
  const map = layerMap(layer, shapeOf(program.graph, layer.input));
  const rows = await loadRows(store, data, 0, data.count);
  const perRow = Math.ceil(clamp((2 * MOST_PRODUCTS) / layer.fanIn ** 2, 1, MOST_PATCHES) / rows.count);
  const count = perRow * rows.count;
  const patches = new Float32Array(layer.fanIn * count);
  const random = new Random(0);
  for (let row = 0; row < rows.count; row++) {
    program.run(rows.values.subarray(row * data.width), 1);
    const input = program.read(layer.input);
    for (let patch = row * perRow; patch < (row + 1) * perRow; patch++) {
      const output = random.below(map.rows);
      for (let tap = 0; tap < layer.fanIn; tap++) {
        const read = map.inputs[map.inputStart[output] + tap];
        if (read >= 0) patches[tap * count + patch] = input[map.inputBase[output] + read];
      }
    }
  }
  return patches;
}
