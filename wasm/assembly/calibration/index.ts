export { accumulateMoments } from './moments';
export { searchScale } from './scales';
