// Sets libwebp's decoder beside the kernels, as `#kernels/libwebp`, so that every host loads it as it does them.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { replaceIfChanged } from './generated.mjs';

const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url));
const binary = readFileSync(pathOf('../node_modules/@jsquash/webp/codec/dec/webp_dec.wasm'));
const exported = (module) => `export const compileLibwebp = (): WebAssembly.Module => ${module};\n`;

const files = {
  'libwebp.wasm': binary,
  'libwebp.workerd.ts': `import module from './libwebp.wasm';\n${exported('module')}`,
  'libwebp.ts': exported(
    `new WebAssembly.Module(Uint8Array.from(atob('${binary.toString('base64')}'), (byte) => byte.charCodeAt(0)))`,
  ),
};
for (const [name, content] of Object.entries(files))
  replaceIfChanged(pathOf(`../wasm/build/${name}`), content);
