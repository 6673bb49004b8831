import { joinRows } from '../../core/data/dataset.ts';
import { preprocessor } from '../../core/data/preprocess.ts';
import { readRows } from '../../core/data/read.ts';
import { sourceOf } from '../../core/store/file.ts';
import { onnx } from '../../test/support/build-onnx.ts';
import { corpusModel, corpusNames, readCorpus, readCorpusArray } from '../../test/support/corpus.ts';

const CROP = { resize: 256, crop: 224 };

/** The corpus's networks that take photographs, with the recipes that their users would write. */
export const PHOTO_MODELS = {
  'imagenet-mobilenetv2': { image: CROP, preprocessing: { divide: 255, mean: 0.5, deviation: 0.5 } },
  'imagenet-mobileone-s0': {
    image: CROP,
    preprocessing: { divide: 255, mean: [0.485, 0.456, 0.406], deviation: [0.229, 0.224, 0.225] },
  },
  'vww-mobilenetv1': { preprocessing: { divide: 255 } },
};

async function photoRows(name: string, split: string, limit: number) {
  const { image, preprocessing } = PHOTO_MODELS[name];
  const rowShape = image ? [3, 224, 224] : [96, 96, 3];
  const zip = sourceOf(readCorpus(`deployed/data/imagenet/${split}.zip`));
  const parts = [];
  for await (const batch of (await readRows(zip, { inputs: [{ name, rowShape, integer: false }], image }))
    .batches) {
    if (parts.push(batch) * batch.count >= limit) break;
  }
  const { count, values } = joinRows(parts);
  preprocessor(preprocessing, rowShape)(values);
  return { count, values, rowShape };
}

function resNet8Rows(split: string, limit: number) {
  const { shape, data } = readCorpusArray(corpusModel('cifar10-resnet20').entry.data[`${split}_x`], limit);
  const channelsLast = data.map((_, i) => data[i - (i % 3072) + (i % 3) * 1024 + Math.floor((i % 3072) / 3)]);
  return { count: shape[0], values: channelsLast, rowShape: [32, 32, 3] };
}

/** Every model of the corpus with a convolution, and a way to get its preprocessed rows. */
export function convolutionalModels() {
  const deployed = (name: string, rows) => ({ name, bytes: readCorpus(`deployed/${name}/model.onnx`), rows });
  const hasConv = ({ bytes }) =>
    onnx.ModelProto.decode(bytes).graph.node.some(({ opType }) => opType === 'Conv');
  return [
    ...corpusNames.map((name) => ({ name, ...corpusModel(name) })).filter(hasConv),
    deployed('cifar10-resnet8', resNet8Rows),
    ...Object.keys(PHOTO_MODELS).map((name) =>
      deployed(name, (split, limit) => photoRows(name, split, limit)),
    ),
  ];
}
