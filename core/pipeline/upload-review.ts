import { SurequantError } from '../errors.ts';
import { layersOf } from '../graph/layer.ts';
import type { Model } from '../graph/model.ts';
import { prepareModel } from '../graph/prepare.ts';
import { keepOnly } from '../graph/wiring.ts';
import { importClassifier } from '../onnx/import.ts';
import { openFile, type StoredFile } from '../store/file.ts';
import type { Store } from '../store/store.ts';
import type { UploadFinding } from './format-1.ts';
import type { Version } from './version.ts';

/** How each layer came to be: its name, and the roundings of the nodes that were folded into it. */
function foldsOf({ graph }: Model): string {
  return layersOf(graph)
    .map(({ name, origin }) => `${name} ${origin.roundings}`)
    .sort()
    .join();
}

/**
 * Imports the file behind a version in format 1 again. Its stored model no longer shows which constants were
 * computed, or what was folded. This needs the importer, so a host passes it to `openVersion`.
 */
export async function reviewUpload(version: Version, reference: Model, store: Store): Promise<UploadFinding> {
  const { sources, signature, recipe } = version;
  // A version that was published from a bundle has no file.
  if (sources.model.size === 0) return 'absent';
  const whole = (file: StoredFile): Promise<Uint8Array> => openFile(store, file).read(0, file.size);
  try {
    const external = new Map<string, Uint8Array>();
    for (const { location, file } of sources.externalData ?? []) external.set(location, await whole(file));
    const { graph } = importClassifier(await whole(sources.model), external, { whole: true });
    const { constants } = keepOnly(graph, [signature.logits]);
    const computed = [...(graph.computedConstants?.keys() ?? [])].find((name) => constants.has(name));
    if (computed !== undefined)
      return { fault: `They do not allow for how runtimes round the computed constant "${computed}".` };
    const rowShapes = signature.inputs.map(({ rowShape }) => rowShape);
    return foldsOf(prepareModel(graph, rowShapes, recipe.output)) === foldsOf(reference)
      ? 'sound'
      : { fault: 'They cover folded layers, which do not overflow where the file does.' };
  } catch (error) {
    const code = error instanceof SurequantError ? error.code : undefined;
    // A damaged or missing file must not keep the version from answering.
    if (code === 'corrupt') return 'absent';
    if (code === 'unsupported_operator' || code === 'invalid_model')
      return { fault: (error as Error).message };
    throw error;
  }
}
