// A Worker cannot compile WASM while it runs, and the package's own path to this file does not bundle.
export async function highsModule(): Promise<WebAssembly.Module> {
  return (await import('../node_modules/highs/build/highs.wasm')).default;
}
