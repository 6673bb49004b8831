import { readRows } from '../../data/read.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { prepareModel } from '../../graph/prepare.ts';
import { classCountOf, declaredRowShape } from '../../graph/signature.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import { importOnnx } from '../../onnx/import.ts';
import { pictureTargetOf } from '../../pictures/target.ts';
import { openFile, type StoredFile } from '../../store/file.ts';
import type { Store } from '../../store/store.ts';
import { withRule } from '../decision/settle.ts';
import type { Recipe } from '../recipe.ts';
import { preprocessorOf, rowLayoutOf } from '../row-layout.ts';
import type { Sources } from '../version.ts';
import { inDataFile } from './read-dataset.ts';

export function modelBytesOf({ model, externalData = [] }: Pick<Sources, 'model' | 'externalData'>): number {
  return externalData.reduce((sum, { file }) => sum + file.size, model.size);
}

/** Imports the model. The first row of data fixes the axes that it leaves open. */
export async function readModel(sources: Sources, recipe: Recipe, store: Store): Promise<Model> {
  checkLimit(
    modelBytesOf(sources),
    LIMITS.modelBytes,
    'The model has too many bytes',
    'Send a smaller model.',
  );
  const whole = (file: StoredFile): Promise<Uint8Array> => openFile(store, file).read(0, file.size);
  const external = new Map<string, Uint8Array>();
  for (const { location, file } of sources.externalData ?? []) external.set(location, await whole(file));
  const graph = importOnnx(await whole(sources.model), external);

  const declared = graph.inputs.map((port) => ({ ...port, rowShape: declaredRowShape(port, graph) }));
  const [part, file] = sources.calibration
    ? ['calibration', sources.calibration]
    : ['evaluation', sources.evaluation];
  let rowShapes = recipe.image && [pictureTargetOf(declared, recipe.image, 'invalid_recipe').rowShape];
  if (!rowShapes && file && declared.some(({ rowShape }) => rowShape.includes(-1))) {
    rowShapes = await inDataFile(
      part,
      async () => (await readRows(openFile(store, file), rowLayoutOf(declared, recipe))).rowShapes,
    );
  }
  const model = prepareModel(graph, rowShapes, recipe.output);
  const classes = classCountOf(model.signature);
  if (recipe.classes && recipe.classes.length !== classes) {
    throw new SurequantError(
      'invalid_recipe',
      `The recipe names ${recipe.classes.length} classes and the model has ${classes}; give one name for each.`,
    );
  }
  preprocessorOf(recipe, model.signature.inputs);
  return withRule(model, recipe);
}
