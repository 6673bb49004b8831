// `surequant/runtime`: opens a bundle and classifies, with no importer, method or solver.
export type { Answer, ClassifyOptions, Guarantee } from '../../core/classify/answer.ts';
export { type ErrorCode, SurequantError } from '../../core/errors.ts';
export type { BundledModel, ModelInput, Row } from '../bundled-model.ts';
export type { FileContent } from '../files.ts';
export { openBundle, type Reader } from './open.ts';
