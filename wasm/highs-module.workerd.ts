// A Worker cannot compile WASM while it runs. scripts/shrink-highs.mjs makes this file.
export async function highsModule(): Promise<WebAssembly.Module> {
  return (await import('./build/highs.wasm')).default;
}
