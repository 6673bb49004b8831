// Copies the solver for Workers with a smaller first memory. Its build starts with a heap of 16 MB, which most
// programs never touch, but which counts against an isolate until it is collected. The heap still grows on demand.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { replaceIfChanged } from './generated.mjs';

const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url));
const binary = readFileSync(pathOf('../node_modules/highs/build/highs.wasm'));

/** The pinned build's memory section, for a first size in pages of 64 KB. Its data and stack take 68. */
const memorySection = (pages) => Buffer.of(5, 7, 1, 1, 0x80 | (pages & 0x7f), pages >> 7, 0x80, 0x80, 2);
const [built, wanted] = [memorySection(68 + 256), memorySection(68 + 16)];

const at = binary.indexOf(built);
if (at < 0 || binary.includes(built, at + 1))
  throw new Error('This build of HiGHS has another memory section; update scripts/shrink-highs.mjs for it.');
binary.set(wanted, at);
replaceIfChanged(pathOf('../wasm/build/highs.wasm'), binary);
