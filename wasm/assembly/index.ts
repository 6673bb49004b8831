export { multiplyMatrices, sigmoidFloats, softmaxLines } from './attention';
export { extremeDot, listErrors, listLive, liveSums } from './bounds';
export { addCodes, dequantize, quantize } from './codes';
export { copyRuns } from './copy';
export { depthwiseCodes, depthwiseFloats } from './depthwise';
export { clampFloats, combineFloats, poolFloats } from './elementwise';
export { measure, quantizeAndMeasure } from './measure';
export { accumulateMoments } from './moments';
export { multiplyCodes, multiplyFloats } from './multiply';
