import { readFileSync } from 'node:fs';
import { unzipSync } from 'fflate';
import Papa from 'papaparse/papaparse.min.js';

/** Models that skl2onnx and PyTorch wrote, and the tables that they were fitted on. */
export const tableFiles = unzipSync(readFileSync(new URL('../fixtures/tables/models.zip', import.meta.url)));

/** By model: the file of its `rows`, and ONNX Runtime's `labels` for them. */
export const tableCases = JSON.parse(Buffer.from(tableFiles['cases.json']).toString());

/** It has text and integer categories, and fills missing incomes and homes. */
export const PIPELINE = 'imputers and one-hot';

/** The parts of a quick job. */
export function tableJob(name = PIPELINE, recipe = {}) {
  return { model: tableFiles[`${name}.onnx`], calibration: tableFiles[tableCases[name].rows], recipe };
}

/** A model's rows as objects keyed by column, with null for an empty cell. */
export function tableRecords(name = PIPELINE) {
  const text = Buffer.from(tableFiles[tableCases[name].rows]).toString();
  return Papa.parse(text.trim(), { header: true, dynamicTyping: true }).data;
}
