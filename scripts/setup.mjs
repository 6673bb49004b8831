// Makes a fresh clone runnable. Plain JavaScript, because the host's Node may be too old to run TypeScript.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
// Progress goes to standard error, so that a command's own output stays parseable.
const options = { cwd: root, stdio: ['ignore', 2, 2], shell: process.platform === 'win32' };

const read = (path) => (existsSync(root + path) ? JSON.parse(readFileSync(root + path, 'utf8')) : {});

// Versions are pinned, so this also notices a pull that changed one.
const { dependencies, devDependencies } = read('package.json');
const { packages = {} } = read('node_modules/.package-lock.json');
const isInstalled = ([name, version]) => packages[`node_modules/${name}`]?.version === version;
if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  execFileSync('npm', ['ci', '--include=dev'], options);
}
execFileSync('node', ['scripts/build-kernels.mjs'], options);
execFileSync('node', ['scripts/copy-libwebp.mjs'], options);
execFileSync('node', ['scripts/shrink-highs.mjs'], options);
execFileSync('node', ['scripts/build-console.mjs'], options);
