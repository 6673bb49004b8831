import { readFileSync } from 'node:fs';
import { unzipSync } from 'fflate';

/** Small text models that PyTorch exported, with their tokenizer. */
export const textFiles = unzipSync(readFileSync(new URL('../fixtures/texts/models.zip', import.meta.url)));

/** The `classes`, labelled `calibration` texts, further `texts`, and ONNX Runtime's `scores` for those by model. */
export const textFacts = JSON.parse(Buffer.from(textFiles['expected.json']).toString());

/** The parts of a quick job whose model sorts requests into "card", "money" and "login". */
export function textJob(model = 'gru.script.onnx', recipe = {}) {
  const lines = textFacts.calibration.map(([text, label]) => `"${text}",${textFacts.classes[label]}\n`);
  return {
    model: textFiles[model],
    tokenizer: textFiles['tokenizer.json'],
    calibration: Buffer.from(`text,label\n${lines.join('')}`),
    recipe: { classes: textFacts.classes, ...recipe },
  };
}

/** ONNX Runtime's label for each of `textFacts.texts`. */
export function textLabels(model = 'gru.script.onnx'): string[] {
  return textFacts.scores[model].map((scores) => textFacts.classes[scores.indexOf(Math.max(...scores))]);
}
