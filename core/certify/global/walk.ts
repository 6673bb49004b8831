import type { Domain } from '../../rung-job.ts';
import type { Random } from '../../tensor/random.ts';
import { clamp, roundToEven } from '../../tensor/scalar.ts';
import { bestOf, FloatEvaluator } from './evaluator.ts';
import type { Twin } from './twin.ts';

const MOVES = 24;
const BISECTIONS = 16;

/** The loop iterations of one walk, which include running both models at each point that it returns. */
export function passesPerWalk({ layers }: Twin): number {
  const weights = layers.reduce((sum, layer) => sum + layer.sources.length + 4 * layer.size, 0);
  return MOVES * (6 * weights + 4 * BISECTIONS * layers[0].size + 5000);
}

/**
 * The step within [`down`, `up`] that raises `error` most while it changes `margin` by `change`, both
 * taken as linear. Trading one against the other at some angle picks a corner, and the step lies between
 * the two corners that straddle `change`.
 */
function bestStep(
  slopes: { margin: Float64Array; error: Float64Array },
  down: Float64Array,
  up: Float64Array,
  change: number,
): Float64Array {
  const { margin, error } = slopes;
  const cornerAt = (angle: number, corner: Float64Array): number => {
    const [onError, onMargin] = [Math.cos(angle), Math.sin(angle)];
    let moved = 0;
    for (let i = 0; i < corner.length; i++) {
      corner[i] = onError * error[i] + onMargin * margin[i] > 0 ? up[i] : down[i];
      moved += margin[i] * corner[i];
    }
    return moved;
  };
  const [below, above] = [down.slice(), up.slice()];
  let [low, high] = [-Math.PI / 2, Math.PI / 2];
  for (let i = 0; i < BISECTIONS; i++) {
    const middle = (low + high) / 2;
    if (cornerAt(middle, below) < change) low = middle;
    else high = middle;
  }
  const [least, most] = [cornerAt(low, below), cornerAt(high, above)];
  const share = clamp((change - least) / (most - least) || 0, 0, 1);
  for (let i = 0; i < below.length; i++) below[i] += share * (above[i] - below[i]);
  return below;
}

/**
 * Walks from `start` along the reference's boundary of class `top`, towards where the rung's weights favour
 * that class most. Each stop is then pushed to the far corner of its cell of the input grid: the rung cannot
 * see that move, and it takes the reference just over the boundary. Returns the stops.
 */
export function walkBoundary(
  twin: Twin,
  { lower, upper }: Domain,
  start: Float32Array,
  top: number,
  random: Random,
): Float32Array[] {
  const { rounding, size } = twin.layers[0];
  const cell = rounding?.uniform ? rounding.scale : 0;
  const evaluator = new FloatEvaluator(twin);
  const point = Float64Array.from(start, (x, i) => clamp(x, lower[i], upper[i]));
  const [down, up] = [point.slice(), point.slice()];
  return Array.from({ length: MOVES }, (_, move) => {
    const scores = evaluator.visit(point);
    const rival = bestOf(scores, top);
    const slopes = evaluator.slopes(top, rival);
    const pushed = (i: number): number => {
      const x = cell ? cell * (roundToEven(point[i] / cell) - 0.499 * Math.sign(slopes.margin[i])) : point[i];
      return clamp(x, lower[i], upper[i]);
    };
    const reach = 0.5 * 0.8 ** move;
    let push = 0;
    for (let i = 0; i < size; i++) {
      down[i] = Math.max(lower[i] - point[i], -reach * (upper[i] - lower[i]));
      up[i] = Math.min(upper[i] - point[i], reach * (upper[i] - lower[i]));
      push += slopes.margin[i] * (point[i] - pushed(i));
    }
    const step = bestStep(slopes, down, up, push * random.between(0.6, 1.1) - (scores[top] - scores[rival]));
    const stop = new Float32Array(size);
    for (let i = 0; i < size; i++) {
      point[i] += step[i];
      stop[i] = pushed(i);
    }
    return stop;
  });
}
