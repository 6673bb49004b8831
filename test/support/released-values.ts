import { PIPELINE, tableCases, tableJob } from './tables.ts';
import { textFacts, textJob, textLabels } from './texts.ts';
import { auditedJob, tinyJob, tinyModel, tinyRows } from './tiny-classifier.ts';

export const FIXTURES = new URL('../fixtures/', import.meta.url);

const TEXT_MODEL = 'gru.script.onnx';

async function tinyCase(guarantee: string) {
  const rows = tinyRows(5, 500);
  return { rows: rows.npy, labels: (await rows.classesBy(tinyModel(1))).map(String), guarantee };
}

/** A job for each kind of thing that a bundle holds, with rows, ONNX Runtime's labels and their usual guarantee. */
export const BUNDLE_KINDS = {
  global: {
    job: () => tinyJob(1, { certificate: 'global', domain: { lower: -5, upper: 5 } }),
    check: () => tinyCase('proved'),
  },
  statistical: { job: () => auditedJob(), check: () => tinyCase('statistical') },
  table: {
    job: () => tableJob(PIPELINE, { ladder: [8] }),
    check: () => ({
      rows: tableJob(PIPELINE).calibration,
      labels: tableCases[PIPELINE].labels,
      guarantee: 'proved',
    }),
  },
  text: {
    job: () => textJob(TEXT_MODEL),
    check: () => ({ rows: textFacts.texts, labels: textLabels(TEXT_MODEL), guarantee: 'float' }),
  },
};

/** Large enough to be stored in parts, and regular enough to compress to little. */
export function valueInParts() {
  const ramp = (step: number) => Int32Array.from({ length: 800_000 }, (_, i) => (i % 7) * step);
  return { name: 'in parts', arrays: [ramp(1), ramp(2), ramp(3)] };
}
