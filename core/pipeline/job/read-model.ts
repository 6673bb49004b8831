import { shownList } from '../../data/faults.ts';
import { readRows } from '../../data/read.ts';
import { SurequantError } from '../../errors.ts';
import type { Model } from '../../graph/model.ts';
import { prepareModel } from '../../graph/prepare.ts';
import { classCountOf, declaredRowShape } from '../../graph/signature.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import { importClassifier } from '../../onnx/import.ts';
import { importedInPlace } from '../../onnx/tensors.ts';
import { pictureTargetOf } from '../../pictures/target.ts';
import { openFile, type StoredFile } from '../../store/file.ts';
import type { Store } from '../../store/store.ts';
import { isFloat } from '../../tensor/tensor.ts';
import { withRule } from '../decision/settle.ts';
import type { Recipe } from '../recipe.ts';
import { preparerOf, rowLayoutOf } from '../row-layout.ts';
import type { Sources } from '../version.ts';
import { inDataFile } from './read-dataset.ts';
import { readSequenceModel } from './read-sequences.ts';
import { withTable } from './read-table.ts';

export function modelBytesOf({ model, externalData = [] }: Pick<Sources, 'model' | 'externalData'>): number {
  return externalData.reduce((sum, { file }) => sum + file.size, model.size);
}

/** The file's names for its classes, where they say more than the indices do and the recipe has none. */
function ownClasses(
  names: readonly string[] | undefined,
  count: number,
  { classes }: Recipe,
): readonly string[] | undefined {
  if (names?.length !== count || names.every((name, index) => name === String(index))) return undefined;
  if (!classes) return names;
  if (classes.some((name, index) => name !== names[index] && names.includes(name))) {
    throw new SurequantError(
      'invalid_recipe',
      `The model's own classes are ${shownList(names)}, and the recipe has them in another order; leave "classes" out, or follow the model's.`,
      { field: 'recipe.classes' },
    );
  }
  return undefined;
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
  // The members of an ensemble take the same values, so none may have a front or scales of its own.
  const isAlone = !sources.members?.length;
  const { graph, table, ...imported } = importClassifier(
    importedInPlace(await whole(sources.model)),
    external,
    { whole: !isAlone || recipe.image !== undefined || Boolean(sources.tokenizer?.size) },
  );

  const sequence = table
    ? undefined
    : await readSequenceModel(
        graph,
        sources,
        { ...recipe, classes: recipe.classes ?? imported.classes?.slice() },
        store,
      );
  const declared = graph.inputs.map((port) => ({ ...port, rowShape: declaredRowShape(port, graph) }));
  const [part, file] = sources.calibration
    ? ['calibration', sources.calibration]
    : ['evaluation', sources.evaluation];
  let rowShapes = recipe.image && [pictureTargetOf(declared, recipe.image, 'invalid_recipe').rowShape];
  if (!sequence && !rowShapes && file && declared.some(({ rowShape }) => rowShape.includes(-1))) {
    rowShapes = await inDataFile(
      part,
      async () =>
        (
          await readRows(
            openFile(store, file),
            rowLayoutOf({ inputs: declared, classes: imported.classes }, recipe),
          )
        ).rowShapes,
    );
  }
  const model = sequence ?? prepareModel(graph, rowShapes, recipe.output);
  const classes = classCountOf(model.signature);
  if (recipe.classes && recipe.classes.length !== classes) {
    throw new SurequantError(
      'invalid_recipe',
      `The recipe names ${recipe.classes.length} classes and the model has ${classes}; give one name for each.`,
      { field: 'recipe.classes' },
    );
  }
  const own = ownClasses(imported.classes, classes, recipe);
  const named = own ? { ...model, signature: { ...model.signature, classes: own } } : model;
  const isTable =
    !sequence &&
    !recipe.image &&
    !declared.some(({ type, rowShape }) => !isFloat(type) && rowShape.includes(-1));
  const read = isTable ? await withTable(named, table, { sources, recipe, store, mayScale: isAlone }) : named;
  preparerOf(read.signature, recipe);
  return withRule(read, { ...recipe, classes: recipe.classes ?? own?.slice() });
}
