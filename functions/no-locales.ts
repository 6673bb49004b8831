// Stands in for zod's table of languages in the Worker: see scripts/build-worker.mjs. Zod imports English apart.
export {};
