export { multiplyMatrices, sigmoidFloats, softmaxLines } from './attention';
export { extremeDot, listErrors, listLive, liveSums } from './bounds';
export { addCodes, dequantize, quantize } from './codes';
export { copyRuns, transposeMatrices } from './copy';
export { depthwiseCodes, depthwiseFloats } from './depthwise';
export { clampFloats, combineFloats, poolFloats } from './elementwise';
export { measure, quantizeAndMeasure } from './measure';
export { multiplyCodes, multiplyFloats } from './multiply';
export { convolvePatches } from './winograd';
