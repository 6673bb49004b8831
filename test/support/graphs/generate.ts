import { Random } from '../../../core/tensor/random.ts';
import { buildOnnx } from '../build-onnx.ts';
import { BLOCKS, FLOAT64_BLOCKS } from './blocks.ts';
import { GraphBuilder, sizeOf } from './builder.ts';
import { bareScores, ENDINGS, FLOAT64_ENDINGS } from './endings.ts';
import { computedBias, EXTREMES, longSum } from './extremes.ts';

/** Fine rungs leave the bound little more than its allowance for float rounding, and so test that. */
const WIDTHS = [
  { ladder: [8, 16] },
  { ladder: [4, 12], outerBits: 4 },
  { ladder: [16] },
  { weightBits: 16, activationBits: 32 },
  { weightBits: 16, activationBits: 32 },
];
const METHODS = [
  { method: 'auto' },
  { method: 'nearest' },
  { method: 'nearest' },
  { method: 'squant' },
  { method: 'nearest', options: { balance: true, symmetric: false } },
  { method: 'rex' },
];
export const DOMAIN = { lower: -3, upper: 3 };

const LARGEST_VALUE = 300;

function body(g, isFloat64: boolean) {
  const blocks = Array.from({ length: g.random.below(4) }, () => g.pick(isFloat64 ? FLOAT64_BLOCKS : BLOCKS));
  g.isExtreme = g.oneIn(isFloat64 ? 2 : 3);
  // Each further block would widen the bound, until it hid a fault.
  if (g.isExtreme) blocks.splice(g.random.below(2), 3, isFloat64 ? computedBias : g.pick(EXTREMES));
  for (const block of blocks) {
    block(g);
    if (sizeOf(g.shape) > LARGEST_VALUE) g.project(8);
  }
}

/** A small classifier, the recipe to quantize it by, and how to read its outputs. All follow from the seed. */
export function generateGraph(seed: number) {
  const random = new Random(seed);
  const pick = (choices) => choices[random.below(choices.length)];
  const kind = pick([...Array(45).fill('plain'), ...Array(4).fill('float64'), 'long sum']);
  const side = kind === 'plain' ? pick([undefined, undefined, 3]) : undefined;
  const shapes = side
    ? [[side], [side, side], [side, side, side]]
    : [[2], [4], [7], [2, 5], [1, 4, 4], [2, 3, 5]];
  const rowShape = kind === 'plain' ? pick(shapes) : [2];
  const batch = pick(['n', 'n', 'n', 1, side ?? 'n']);
  const [opset, type] = [pick([11, 13, 17, 19, 21, 22]), kind === 'float64' ? kind : 'float32'];
  const g = new GraphBuilder(random, { shape: rowShape, batch, opset, type, side });
  const isGlobal = g.oneIn(4);
  g.onlyRelu = isGlobal || kind === 'float64';

  if (kind === 'long sum') longSum(g);
  else body(g, kind === 'float64');
  const ending =
    kind === 'long sum' ? bareScores(g, g.value) : pick(kind === 'float64' ? FLOAT64_ENDINGS : ENDINGS)(g);

  const { nodes, constants } = g;
  const modelWith = (outputShapes) => {
    const ports = Object.entries(ending.outputs).map(([name, type]) => [
      name,
      { type, shape: outputShapes[name] },
    ]);
    const inputs = { x: { type, shape: [batch, ...rowShape] } };
    return buildOnnx({ inputs, outputs: Object.fromEntries(ports), nodes, constants, opset });
  };
  const global = { steps: pick([0, 0, 1]), perInput: g.oneIn(4), regions: g.oneIn(2), integers: g.oneIn(2) };
  return {
    model: modelWith({}),
    modelWith,
    operators: nodes.map(({ opType }) => opType),
    isExtreme: g.isExtreme || kind === 'long sum',
    ...{ rowShape, batch, type, random, read: ending.read, replies: ending.replies ?? {} },
    recipe: {
      ...pick(METHODS),
      ...pick(WIDTHS),
      ...(isGlobal && { certificate: 'global', domain: DOMAIN, global }),
      ...ending.recipe,
    },
  };
}
