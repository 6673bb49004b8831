export { decodeBlocks } from './entropy';
export { inverseTransform } from './inverse-transform';
export { packPixels, toGrey, upsampleAcross, upsampleDown, widenSamples } from './pixels';
export { expandPixels, unfilterRow } from './png';
export { addWeighted, resampleRow, takeSums } from './resample';
