import { quantizeInProcess } from '../../core/pipeline/job/quantize.ts';
import { openVersion } from '../../core/pipeline/open.ts';
import { sentWidthOf } from '../../core/pipeline/row-layout.ts';
import { storeFile } from '../../core/store/file.ts';
import { MemoryBlobs, Store } from '../../core/store/store.ts';

/** Stores a job's parts. Files are bytes; anything else given for one is sent as JSON. */
export async function sourcesOf(store: Store, { recipe, members, externalData, ...files }) {
  const stored = (file) =>
    storeFile(store, [file instanceof Uint8Array ? file : new TextEncoder().encode(JSON.stringify(file))]);
  const sources = { recipe };
  for (const [part, file] of Object.entries(files)) if (file) sources[part] = await stored(file);
  if (members) sources.members = await Promise.all(members.map(stored));
  if (externalData) {
    const parts = Object.entries(externalData);
    sources.externalData = await Promise.all(
      parts.map(async ([location, file]) => ({ location, file: await stored(file) })),
    );
  }
  return sources;
}

/** Runs the real pipeline in process on `{model, calibration?, evaluation?, labels?, recipe?, …}`. */
export async function runJob(parts, options = {}) {
  const store = new Store(new MemoryBlobs());
  const version = await quantizeInProcess(await sourcesOf(store, parts), store, options);
  const classifier = openVersion(version, store);
  return {
    store,
    version,
    report: version.report,
    classifier,
    onnx: await store.load(version.rungs[0].onnx),
    rung: await store.load(version.rungs[0].model),
    classify: (values: Float32Array, how?) =>
      classifier.classify({ count: values.length / sentWidthOf(version.signature), values }, how),
  };
}
