export { mapFloats } from './functions';
export { normalizeLines, reduceFloats } from './lines';
export { projectCodes, projectFloats } from './project';
export { gruCell, lstmCell, resetState } from './recurrent';
