import assert from 'node:assert/strict';
import { execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { Random } from '../../../core/tensor/random.ts';
import { buildOnnx, node, randomTensor } from '../../support/build-onnx.ts';
import { PICTURES } from '../../support/pictures.ts';
import { clientOf, until } from '../../support/server.ts';
import { PIPELINE, tableCases, tableJob, tableRecords } from '../../support/tables.ts';
import { textFacts, textJob, textLabels } from '../../support/texts.ts';
import { fileOf, folderOf, MARKUP } from './driver.ts';

const PROGRAMS = {
  curl: ['sh', '-c'],
  JavaScript: [process.execPath, '--input-type=module', '-e'],
  Python: ['python3', '-c'],
};
const isInstalled = (program: string) => !spawnSync(program, ['--version']).error;

function pictureModel() {
  const random = new Random(4);
  return buildOnnx({
    inputs: { x: ['batch', 3, 16, 16] },
    outputs: { y: ['batch', 2] },
    constants: { filters: randomTensor(random, [4, 3, 4, 4], 0.2), head: randomTensor(random, [64, 2]) },
    nodes: [
      node('Conv', ['x', 'filters'], 'sums', { strides: [4, 4] }),
      node('Relu', ['sums'], 'active'),
      node('Flatten', ['active'], 'flat'),
      node('Gemm', ['flat', 'head'], 'y'),
    ],
  });
}

/** Makes a token in the Connect tab, and runs each request as it is shown there. Returns the token and the answers. */
export async function runPastedRequests(ui, cwd?: string) {
  await ui.click('link', 'Connect');
  await ui.field('What it is for').fill(MARKUP);
  await ui.click('button', 'Make a token');
  const token = await ui.card('Tokens').locator('pre').textContent();
  const answers = [];
  for (const [language, [program, ...flags]] of Object.entries(PROGRAMS)) {
    if (!isInstalled(language === 'curl' ? 'curl' : program)) continue;
    await ui.card('A request to paste').getByText(language, { exact: true }).click();
    const request = await ui.card('A request to paste').locator('pre').textContent();
    assert.ok(request.includes(token));
    const { stdout } = await promisify(execFile)(program, [...flags, request], {
      cwd,
      env: { ...process.env, no_proxy: '127.0.0.1' },
    });
    const reply = JSON.parse(stdout);
    assert.equal(reply.results?.length, 1, `${language}: ${stdout}`);
    answers.push(reply.results[0]);
  }
  for (const answer of answers) assert.deepEqual(answer, answers[0]);
  return { token, answer: answers[0] };
}

/** From files on disk to a program's own request, with no recipe. */
export function journeyTests(ui) {
  const quantize = async () => {
    await ui.click('button', 'Quantize');
    await ui.click('link', 'Read the report');
    await ui.card('What you got').waitFor();
  };
  const previewed = async (column: number) => {
    const cells = ui.card('As the model will see it').locator(`td:nth-child(${column})`);
    await cells.first().waitFor();
    return cells.allTextContents();
  };

  test('a picture model, from a folder of photographs', async () => {
    const names = Object.keys(PICTURES).filter((name) => /^(sampled|turned|type[26]-8)/.test(name));
    const classes = ['cats & <b>', 'dogs'];
    const photos = Object.fromEntries(
      names.map((name, i) => [`photos/${classes[i % 2]}/${name}`, PICTURES[name]]),
    );
    const project = folderOf('pets', {
      'pets.onnx': pictureModel(),
      'README.md': 'Hello',
      '.DS_Store': '0',
      ...photos,
    });
    await ui.click('link', 'Quantize a model');
    await ui.card('Files').waitFor();
    await ui.inspect('upload-empty');
    await ui.chooseFolder(project);
    await ui.see('photos.zip');
    await ui.field('Values are scaled').selectOption('0…255 to −1…1');
    await ui.field('Resize the short side to').fill('20');
    await ui.field('Then keep a centre of').fill('16');
    await ui.field('Class names').fill(classes.join('\n'));
    await until(async () => (await previewed(2))[0] === classes[0]);
    await ui.see(/these values run from -[01]/);
    assert.equal(await ui.card('As the model will see it').locator('canvas').count(), 4);
    await ui.inspect('upload-pictures');
    await quantize();
    const { writtenRecipe } = await ui.worker.call('GET', '/v1/models/pets/versions/1');
    assert.deepEqual(writtenRecipe, {
      classes,
      image: { resize: 20, crop: 16 },
      preprocessing: { divide: 255, mean: 0.5, deviation: 0.5 },
    });

    const photo = PICTURES['progressive.jpg'];
    const [expected] = (await ui.worker.classify('pets', photo, '?precision=float32')).results;
    await ui.click('link', 'Try it');
    await ui.choose(fileOf('broken.jpg', photo.subarray(0, 40)));
    await ui.faultAt(/Drop a picture/, /picture|JPEG/);
    await ui.choose(fileOf('photo.jpg', photo));
    assert.equal(await ui.answer(), expected.label);
    await ui.inspect('try-picture');
    const { token, answer } = await runPastedRequests(ui, folderOf('app', { 'photo.jpg': photo }));
    assert.equal(answer.label, expected.label);
    await ui.inspect('connect');

    ui.page.once('dialog', (dialog) => dialog.accept());
    await ui.click('button', `Revoke ${MARKUP}`);
    await ui.see('YOUR_TOKEN');
    assert.equal(
      (await clientOf(ui.worker.url, token).send('POST', '/v1/models/pets/classify', photo)).status,
      401,
    );
  });

  test('a scikit-learn pipeline, from a CSV file', async () => {
    const { model, calibration } = tableJob();
    const [record] = tableRecords();
    const labels = tableCases[PIPELINE].labels.map(String);
    await ui.click('link', 'New model');
    await ui.choose([fileOf('loans.onnx', model), fileOf('applicants.csv', calibration)]);
    assert.deepEqual(await previewed(3), labels.slice(0, 4));
    await ui.inspect('upload-table');
    await quantize();

    await ui.click('link', 'Try it');
    await ui.click('button', 'Classify');
    const { columns } = await ui.worker.call('GET', '/v1/models/loans/versions/1');
    const needed = columns.find(({ kind, closed, optional }) => (closed || kind !== 'text') && !optional);
    await ui.faultAt(needed.name, /fill|select/i);
    for (const { name, closed } of columns.filter(({ unused }) => !unused))
      await ui.field(name)[closed ? 'selectOption' : 'fill'](String(record[name] ?? ''));
    await ui.click('button', 'Classify');
    assert.equal(await ui.answer(), labels[0]);
    assert.equal(await ui.page.getByText('far outside').count(), 0);
    const { name } = columns.find(({ kind, categories }) => kind === 'number' && !categories);
    await ui.field(name).fill('1e9');
    await ui.click('button', 'Classify');
    await ui.see(`${name} is 1e+9, where calibration had`);
    await ui.inspect('try-columns');
    await runPastedRequests(ui);
  });

  test('a text model, from a Hugging Face folder', async () => {
    const { model, tokenizer, calibration } = textJob();
    const config = JSON.stringify({ id2label: { ...textFacts.classes } });
    const folder = folderOf('intents', {
      'onnx/model.onnx': model,
      'tokenizer.json': tokenizer,
      'config.json': config,
      'vocab.txt': 'a',
    });
    await ui.click('link', 'New model');
    await ui.chooseFolder(folder);
    await ui.see('There are 3 names');
    await ui.choose(join(folderOf('data', { 'requests.csv': calibration }), 'requests.csv'));
    assert.equal((await previewed(1))[0], textFacts.calibration[0][0]);
    await ui.field('Name').fill('intents');
    await quantize();

    await ui.click('link', 'Try it');
    await ui.field('A text').fill(textFacts.texts[1]);
    await ui.click('button', 'Classify');
    assert.equal(await ui.answer(), textLabels()[1]);
    await ui.inspect('try-text');
    await runPastedRequests(ui);
  });
}
