import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { workspace } from '../../test/support/cli.ts';
import { readCorpusArray } from '../../test/support/corpus.ts';
import { imagenetFile, manifest, modelFile, pathOf, recipeOf } from './imagenet.ts';

/** Below this margin of float's, rounding may change a class. */
const CLEAR_MARGIN = 0.3;

/** Of the child processes that have ended. It reads /proc, so it needs Linux. */
function endedCpuSeconds(): number {
  const [user, system] = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ').slice(13, 15);
  return (Number(user) + Number(system)) / 100;
}

function commandLineFor(name: string) {
  const { run } = workspace({ 'model.onnx': modelFile(name), 'recipe.json': JSON.stringify(recipeOf(name)) });
  const timed = async (line: string) => {
    const before = endedCpuSeconds();
    const { status, stdout, stderr } = await run(line);
    assert.equal(status, 0, stderr);
    return { stdout, seconds: endedCpuSeconds() - before };
  };
  return {
    quantize: () =>
      timed(
        `quantize model.onnx --calibration ${pathOf('calib.zip')} --recipe recipe.json --threads 1 --bundle model.sq`,
      ),
    async classify(file: string, precision: string) {
      const { stdout, seconds } = await timed(`classify model.sq ${pathOf(file)} --precision ${precision}`);
      const [header, ...lines] = stdout
        .trim()
        .split('\n')
        .map((line) => line.split(','));
      const answers = lines.map((cells) => [basename(cells[header.indexOf('file')]), Number(cells[0])]);
      return { seconds, classes: new Map(answers) };
    },
  };
}

/** The default job on one thread, in float passes over its own pictures. */
export async function cost(names: string[]) {
  for (const name of names) {
    const { quantize, classify } = commandLineFor(name);
    const [job, pass] = [(await quantize()).seconds, (await classify('calib.zip', 'float32')).seconds];
    console.log(
      `${name}: the job ${job.toFixed(1)} CPU s, a float pass ${pass.toFixed(1)}: ${(job / pass).toFixed(1)} passes`,
    );
  }
}

/** Our classes beside logits that Pillow and ONNX Runtime gave for `files`. */
function compared(ours: Map<string, number>, files: string[], expected: string): string {
  const { shape, data } = readCorpusArray(`deployed/${expected}`);
  let [clear, same] = [0, 0];
  for (let row = 0; row < shape[0]; row++) {
    const logits = data.subarray(row * shape[1], (row + 1) * shape[1]);
    const [second, best] = logits.toSorted().slice(-2);
    if (best - second <= CLEAR_MARGIN) continue;
    clear++;
    same += Number(ours.get(basename(files[row])) === logits.indexOf(best));
  }
  if (same < clear) process.exitCode = 1;
  return `${same} of ${clear}`;
}

export async function classes(names: string[]) {
  const listed = imagenetFile('test.csv').toString().trim().split('\n').slice(1);
  const tested = listed.map((line) => line.split(',')[0]);
  const formats = manifest.datasets.imagenet.formats.map(({ file }) => file);
  for (const name of names) {
    const { quantize, classify } = commandLineFor(name);
    await quantize();
    const ofFormats = (await classify('formats', 'float32')).classes;
    const float = (await classify('test.zip', 'float32')).classes;
    const int8 = (await classify('test.zip', 'int8')).classes;
    const agreeing = [...float].filter(([file, top]) => int8.get(file) === top).length;
    console.log(`${name}
  As Pillow with ONNX Runtime, where its margin is clear: ${compared(ofFormats, formats, `${name}/expected_formats.npy`)} formats, ${compared(float, tested, `${name}/expected.npy`)} test pictures
  INT8 agrees with float on ${((100 * agreeing) / float.size).toFixed(1)}% of ${float.size}`);
  }
}
