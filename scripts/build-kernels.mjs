/*
 * Compiles each kernel module that is out of date into wasm/build, with its bindings. `#kernels/inference` is
 * wasm/assembly/index.ts, and `#kernels/NAME` is wasm/assembly/NAME/index.ts.
 */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { hashOfFiles, replace } from './generated.mjs';
import { bindingsOf } from './kernel-bindings.mjs';

const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url));
const [sources, build] = [pathOf('../wasm/assembly/'), pathOf('../wasm/build/')];
const scripts = [pathOf('build-kernels.mjs'), pathOf('kernel-bindings.mjs')];
const DATA_SECTION = 11;

const hashOf = (files) => hashOfFiles([...scripts, ...files.map((file) => sources + file)]);

function isCurrent(name) {
  const stamp = `${build}${name}.stamp.json`;
  if (!existsSync(stamp)) return false;
  const { files, hash } = JSON.parse(readFileSync(stamp, 'utf8'));
  return hash === hashOf(files);
}

function hasSection(binary, id) {
  for (let at = 8; at < binary.length; ) {
    if (binary[at++] === id) return true;
    let size = 0;
    for (let shift = 0, more = true; more; shift += 7) {
      size |= (binary[at] & 127) << shift;
      more = binary[at++] > 127;
    }
    at += size;
  }
  return false;
}

async function compile(name, entry) {
  const { default: asc } = await import('assemblyscript/asc');
  const flags = ['-O3', '--noAssert', '--runtime', 'stub', '--use', 'abort=', '--importMemory'];
  // Warning 112 is about vectors crossing the module's boundary, which only inner helpers would do; 201, about 64-bit memories.
  flags.push('--enable', 'simd,relaxed-simd', '--disableWarning', '112', '--disableWarning', '201');
  const files = [];
  let [binary, bindings] = [];
  const { error } = await asc.main([sources + entry, '--outFile', 'kernels.wasm', ...flags], {
    stderr: process.stderr,
    transforms: [{ afterInitialize: (program) => (bindings = bindingsOf(program)) }],
    readFile(file, folder) {
      const path = resolve(folder, file);
      if (!existsSync(path)) return null;
      files.push(relative(sources, path));
      return readFileSync(path, 'utf8');
    },
    writeFile(file, content) {
      if (file.endsWith('.wasm')) binary = Buffer.from(content);
    },
  });
  if (error) throw error;
  if (hasSection(binary, DATA_SECTION)) {
    throw new Error(`${entry} has static data, but modules share a memory; pass its tables in by address.`);
  }

  const header = (load, helper) =>
    `// Generated from wasm/assembly/${entry}.\n${load}import { ${helper}, type KernelModule } from '../module.ts';\n` +
    `import type { Kernels } from './${name}.bindings.ts';\nexport * from './${name}.bindings.ts';\n` +
    `export const ${name.replace(/-(.)/g, (_, first) => first.toUpperCase())}: KernelModule<Kernels> = /* @__PURE__ */ ${helper}`;
  replace(`${build}${name}.wasm`, binary);
  replace(`${build}${name}.bindings.ts`, bindings);
  replace(`${build}${name}.ts`, `${header('', 'embedded')}('${binary.toString('base64')}');\n`);
  replace(
    `${build}${name}.workerd.ts`,
    `${header(`import module from './${name}.wasm';\n`, 'precompiled')}(module);\n`,
  );
  replace(`${build}${name}.stamp.json`, JSON.stringify({ files, hash: hashOf(files) }));
}

const folders = readdirSync(sources).filter((folder) => existsSync(`${sources}${folder}/index.ts`));
const modules = [['inference', 'index.ts'], ...folders.map((folder) => [folder, `${folder}/index.ts`])];
for (const [name, entry] of modules) if (!isCurrent(name)) await compile(name, entry);
