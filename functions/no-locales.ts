// Stands in for zod's table of languages in the Worker: see `alias` in wrangler.toml. Zod imports English apart.
export {};
