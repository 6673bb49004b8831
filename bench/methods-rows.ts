/**
 * A row is `{model, bits, name, recipe}`, and optionally:
 * - `data`: `calibration` or `domain`, for what the job is sent;
 * - `uneven`: rescales the model's channels at random, by up to this factor;
 * - `least` and `seconds`: the accuracy that it must reach, and the CPU time that it may take;
 * - `most`: for a language model, the perplexity that it may have.
 */
export const ROWS = [];

/** Rows that a paper expects in rising order of accuracy. Only a `required` one fails the run. */
export const ORDERINGS = [];

const RESNET = 'cifar10-resnet20';
const MOBILENET = 'cifar10-mobilenetv2-small';
const KWS = 'kws-dscnn';

/** Returns a function that adds rows for one model at one pair of widths. A name starts with its method. */
function on(model, weightBits, activationBits, shared = {}) {
  return (name, options = undefined, more = {}) => {
    const recipe = { method: name.split(',')[0], options };
    ROWS.push({ model, bits: [weightBits, activationBits], name, recipe, ...shared, ...more });
    return ROWS.at(-1);
  };
}

function rising(rows, required = false) {
  ORDERINGS.push({ rows, required });
}

const WITH_DATA = { data: 'calibration' };
const PLAIN = { equalize: false, absorb: 'none', correctBias: false };

{
  const row = on(RESNET, 8, 8);
  row('dfq', {}, { least: 91.2 });
  row('squant', {}, { least: 91.2 });
  row('white-paper', {}, WITH_DATA);
  on(RESNET, 8, 32)('fp8', {}, { least: 91.2 });
  on(RESNET, 8, 32)('fp8, e4m3fn', { format: 'e4m3fn' }, { least: 91.2 });
}
{
  const row = on(RESNET, 4, 32);
  row('squant', {}, { least: 91.2, seconds: 1 });
  rising([row('powerquant, uniform', { exponent: 1 }), row('powerquant', {}, { least: 90 })]);
}
{
  const row = on(RESNET, 3, 32);
  row('nearest, symmetric');
  const partial = ['E', 'E&C', 'E&K'].map((stages) => row(`squant, ${stages}`, { stages }));
  rising([...partial, row('squant', {}, { least: 90, seconds: 1 })]);
  row('rex, 2 orders', {}, { least: 90.5 });
}
for (const prune of [0.3, 0.5]) {
  const row = on(RESNET, 32, 32);
  const pruned = (name, options) => row(`udfc, ${100 * prune}%${name}`, { prune, ...options });
  const plain = pruned(', plain pruning', { restore: 'none' });
  const merged = pruned(', one-to-one merging', { restore: 'nearest' });
  rising([plain, merged, pruned(', as published', { restore: 'mixture', keepMeans: false })]);
  pruned(', any mixture', { restore: 'mixture' });
  rising([plain, pruned('', {})], true);
}
on(RESNET, 4, 32)('udfc, 30%');
{
  const row = on(KWS, 8, 8, { uneven: 1000, data: 'domain' });
  rising([row('dfq, plain rounding', PLAIN), row('dfq', {}, { least: 89.75 })], true);
}
for (const bits of [8, 4]) {
  const row = on(MOBILENET, bits, 8);
  rising([
    row('dfq, plain rounding', PLAIN),
    row('dfq, correction alone', { ...PLAIN, correctBias: true }),
    row('dfq, equalization alone', { ...PLAIN, equalize: true }),
    row('dfq'),
  ]);
}
{
  const row = on(MOBILENET, 4, 8);
  row('dfq, plain per channel', { ...PLAIN, granularity: 'channel' });
  row('squant');
}
{
  const row = on(KWS, 8, 8, WITH_DATA);
  const fixed = row('fp8, 3M4E at bias 8', { format: '3M4E', exponentBias: 8 });
  rising([fixed, row('fp8, 3M4E', { format: '3M4E' }), row('fp8')]);
}
{
  const row = on(KWS, 4, 4, WITH_DATA);
  rising([
    row('powerquant, uniform', { exponent: 1 }),
    row('powerquant'),
    row('powerquant, dynamic', { dynamic: true }),
  ]);
  row('powerquant, per layer', { exponent: 'layer' });
}
{
  const row = on(KWS, 32, 4, WITH_DATA);
  const ranges = (name, clipping, logits) =>
    row(`white-paper, ${name}`, undefined, {
      recipe: {
        method: 'white-paper',
        clipping,
        options: { equalize: false, debug: false, activations: { logits } },
      },
    });
  rising([
    ranges('min-max', 'min-max', 'min-max'),
    ranges('mse', 'mse', 'mse'),
    ranges('cross-entropy logits', 'mse', 'cross-entropy'),
  ]);
}
{
  const row = on(KWS, 2, 32);
  const dense = row('rex, 2 orders', { orders: 2 });
  rising([dense, row('rex, 3 orders at 50%', { orders: 3, share: 0.5 })]);
  row('rex, ensemble [2, 2]', { ensemble: true });
  row('rex, 4 orders', { orders: 4 });
}
{
  const row = (weightBits, activationBits) =>
    on(RESNET, weightBits, activationBits, { ...WITH_DATA, seconds: 1200 });
  row(3, 32)('adaround', {}, { least: 90.7 });
  rising([row(2, 32)('brecq, by layer', { unit: 'layer' }), row(2, 32)('brecq', {}, { least: 86 })]);
  row(4, 4)('brecq', {}, { least: 88.5 });
  rising([row(2, 2)('brecq'), row(2, 2)('nwq')], true);
}
{
  const row = on(KWS, 3, 32, WITH_DATA);
  row('adaround');
  row('brecq', {}, { least: 87 });
  row('brecq, mixed widths', { budget: { averageBits: 3.3 } });
}
{
  const row = on(KWS, 2, 32, WITH_DATA);
  rising([row('nearest'), row('brecq, by layer', { unit: 'layer' }), row('brecq')]);
  row('brecq, by network', { unit: 'network' });
  row('brecq, Fisher weights', { fisher: true });
  row('brecq, parallel', { parallel: true });
  row('brecq, no refit', { refit: false });
}
{
  const row = on(KWS, 4, 4, WITH_DATA);
  rising([row('white-paper', { debug: false }), row('qat')]);
  row('qat, normalization kept', { normalization: 'kept' });
  row('qat, double forward', { normalization: 'double-forward' });
}
{
  const row = on(KWS, 2, 2, WITH_DATA);
  const whole = row('nwq');
  rising([row('brecq'), whole]);
  rising([row('nwq, no regularization', { regularization: 'off' }), whole]);
  const [constant, none] = ['constant', 'none'].map((dropping) =>
    row(`nwq, dropping ${dropping}`, { dropping }),
  );
  rising([constant, none, whole]);
}

const STORIES = 'stories260k';
const VIT = 'vnncomp-cifar10-vit';

for (const [bits, most] of [
  [4, 5.15],
  [3, 6.8],
]) {
  const row = on(STORIES, bits, 32, WITH_DATA);
  const whole = row('aespa', {}, { most, seconds: 1200 });
  rising([row('nearest', { symmetric: false }), row('optq'), whole]);
  rising([row('aespa, fast', { learn: false }), whole]);
  row('aespa, thorough', undefined, { recipe: { method: 'aespa', effort: 'thorough' } });
}
for (const bits of [3, 2]) {
  const row = on(VIT, bits, 32, WITH_DATA);
  const whole = row('aespa');
  rising([row('nearest', { symmetric: false }), row('optq'), whole]);
  rising([row('adaround'), whole]);
  rising([row('aespa, fast', { learn: false }), whole]);
  rising([row('aespa, no attention', { attention: false }), whole]);
}
on(RESNET, 3, 32, WITH_DATA)('optq');
{
  const row = on(RESNET, 4, 8);
  row('zeroq, mixed', { averageBits: 4 }, { least: 90.5, seconds: 1200 });
  row('zeroq, widths 2 4 8', { averageBits: 4, widths: [2, 4, 8] });
}
{
  const row = on(MOBILENET, 3, 8);
  const by = (allocation) => row(`zeroq, ${allocation}`, { allocation });
  const chosen = by('frontier');
  rising([by('inverse'), by('random'), chosen]);
  rising([by('uniform'), chosen, by('interaction')]);
  rising([
    row('zeroq, Gaussian inputs', { inputs: 'gaussian' }),
    chosen,
    row('zeroq, real inputs', {}, WITH_DATA),
  ]);
  row('optq, distilled rows', {}, { recipe: { method: 'optq', distill: true } });
}
for (const bits of [6, 5, 4]) {
  const row = on(KWS, bits, bits);
  rising([row('dfq, beside layerwise'), row('layerwise')]);
  row('layerwise, AdaRound', { rounding: 'adaround' });
}
for (const sparsity of [0.2, 0.35, 0.5]) {
  const row = on(KWS, 8, 32);
  const pruned = (name, prune, more = {}) =>
    row(`layerwise, ${100 * sparsity}% pruned${name}`, { prune: { sparsity, ...prune }, ...more });
  const whole = pruned('', {});
  for (const budget of ['global', 'uniform', 'erk']) rising([pruned(`, ${budget}`, { budget }), whole]);
  rising([pruned(', untrained', { train: false }), whole]);
  rising([pruned(', distilled alone', { distill: 'alone' }), pruned(', ours+', { distill: 'combined' })]);
  const standard = { generator: 'standard' };
  rising([
    pruned(', N(0, 1), no AFCLE', standard, { equalize: 'none' }),
    pruned(', N(0, 1)', standard),
    whole,
  ]);
}
{
  const point = (bits, name, options) =>
    on(RESNET, bits, 32, WITH_DATA)(`sparse-decomposition, ${name}`, options);
  point(5, 'curve, 20%', {});
  point(4, 'curve, 20%', {});
  point(3, 'curve, 20%', {});
  for (const bits of [4, 3, 2]) on(RESNET, bits, 32)('nearest, beside the curve', { symmetric: false });
  const untuned = (name, options) =>
    on(
      MOBILENET,
      4,
      32,
      WITH_DATA,
    )(`sparse-decomposition, 30%, ${name}`, { sparsity: 0.3, epochs: 0, ...options });
  rising([
    untuned('no optimization', { iterations: 0 }),
    untuned('one-shot', {}),
    untuned('iterative', { thresholding: 'iterative' }),
  ]);
}
for (const [name, goal] of [
  ['1 point', { accuracyDrop: 1 }],
  ['95% agreement', { agreement: 0.95 }],
  ['120 kB', { bytes: 120_000 }],
]) {
  on(MOBILENET, undefined, 8, WITH_DATA)(`auto, ${name}`, {}, { recipe: { goal } });
}
on(RESNET, 4, 8)('auto');
on(RESNET, 4, 8, WITH_DATA)('auto');
