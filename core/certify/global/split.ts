import { loadRows } from '../../data/dataset.ts';
import type { Dataset, Rows } from '../../data/rows.ts';
import type { Domain } from '../../rung-job.ts';
import type { Ref } from '../../store/store.ts';
import { SCALAR_WORK, STEP_WORK, type Task } from '../../tasks/task.ts';
import { Random } from '../../tensor/random.ts';
import { bestOf, FloatEvaluator } from './evaluator.ts';
import { envelopeOver, propagate, propagatedBounds } from './propagate.ts';
import { middleOf, type Regions } from './regions.ts';
import { PROPAGATION_PASSES } from './settings.ts';
import { Substitution } from './substitute.ts';
import type { Intervals, Twin } from './twin.ts';

/** Halving helps only while a few cuts shrink every side of the box. */
export const MOST_INPUTS_TO_SPLIT = 8;

const MOST_STORED_BOUNDS = 1 << 20;
const MOST_ROWS = 4096;
const SAMPLE_POINTS = 12;
/** Added to each half's count of rows, since later inputs may fall where no typical row does. */
const PRIOR_ROWS = 1;

interface SplitParams {
  readonly twin: Ref<Twin>;
  readonly domain: Ref<Domain>;
  /** Typical inputs; the splitting follows them. */
  readonly data: Dataset;
  readonly allowance: number;
  readonly seed: number;
}

/** The tree so far, as lists by node. */
interface RegionSearch {
  readonly parents: number[];
  readonly axes: number[];
  readonly links: number[];
  /** The share of inputs expected in the node, and the share expected to be in it and unproved. */
  readonly masses: number[];
  readonly needs: number[];
  /** The axis that the node would best be halved along. */
  readonly widest: number[];
  bounds: Float32Array;
  spent: number;
}

class Splitter {
  readonly #twin: Twin;
  readonly #domain: Intervals;
  readonly #rows: Float32Array[];
  readonly #evaluator: FloatEvaluator;
  readonly #seed: number;
  readonly #pairs: number;
  readonly #entries: number;

  constructor(twin: Twin, domain: Intervals, { count, values }: Rows, seed: number) {
    const width = domain.lower.length;
    this.#twin = twin;
    this.#domain = domain;
    this.#rows = Array.from({ length: count }, (_, row) => values.subarray(row * width, (row + 1) * width));
    this.#evaluator = new FloatEvaluator(twin);
    this.#seed = seed;
    this.#pairs = twin.scores.length ** 2;
    this.#entries = twin.layers.reduce((sum, layer) => sum + layer.sources.length + 20 * layer.size, 0);
  }

  start(): RegionSearch {
    const lists = { parents: [], axes: [], links: [], masses: [], needs: [], widest: [] };
    const search = { ...lists, bounds: new Float32Array(this.#pairs), spent: 0 };
    this.#add(search, -1, this.#domain, 1, this.#rowsIn(this.#domain));
    return search;
  }

  /** Halves the leaf with the most unproved inputs. Returns false when there is none, or no room for more. */
  splitOnce(search: RegionSearch): boolean {
    const node = bestOf([...search.needs, 0]);
    const count = search.parents.length;
    if (!(search.needs[node] > 0) || (count + 2) * this.#pairs > MOST_STORED_BOUNDS) return false;
    const box = this.#boxOf(search, node);
    const rows = this.#rowsIn(box).length;
    search.axes[node] = search.widest[node];
    search.links[node] = count;
    search.needs[node] = 0;
    for (const isUpper of [false, true]) {
      const half = halved(box, search.axes[node], isUpper);
      const inside = this.#rowsIn(half);
      const share = (inside.length + PRIOR_ROWS) / (rows + 2 * PRIOR_ROWS);
      this.#add(search, node, half, search.masses[node] * share, inside);
    }
    return true;
  }

  #add(search: RegionSearch, parent: number, box: Intervals, mass: number, rows: Float32Array[]): void {
    const node = search.parents.length;
    const envelope = envelopeOver(this.#twin, box);
    const substitution = new Substitution(envelope);
    const passes = propagate(envelope, PROPAGATION_PASSES);
    const inherited = (pair: number): number =>
      parent < 0 ? Infinity : search.bounds[parent * this.#pairs + pair];
    const bounds = Float32Array.from(propagatedBounds(envelope, true, substitution), (bound, pair) =>
      Math.min(inherited(pair), bound && bound * (1 + 2 ** -22) + 2 ** -126),
    );
    if ((node + 1) * this.#pairs > search.bounds.length) {
      const larger = new Float32Array(2 * search.bounds.length);
      larger.set(search.bounds);
      search.bounds = larger;
    }
    search.bounds.set(bounds, node * this.#pairs);

    const { unproved, widest } = this.#survey(box, rows, bounds, new Random(this.#seed + node));
    search.parents.push(parent);
    search.axes.push(-1);
    search.links.push(0);
    search.masses.push(mass);
    search.needs.push(mass * unproved);
    search.widest.push(widest);
    search.spent +=
      SCALAR_WORK *
      (2 * (passes + substitution.passes) +
        (4 * SAMPLE_POINTS + 10) * this.#entries +
        10 * this.#rows.length +
        node);
  }

  /** Estimates the share of a box that its bounds leave unproved, and the side that margins vary most along. */
  #survey(
    box: Intervals,
    rows: Float32Array[],
    bounds: Float32Array,
    random: Random,
  ): { unproved: number; widest: number } {
    const spread = box.lower.map(() => 0);
    let unproved = 0;
    for (let i = 0; i < SAMPLE_POINTS; i++) {
      const point =
        i < Math.min(rows.length, SAMPLE_POINTS / 2)
          ? rows[random.below(rows.length)]
          : box.lower.map((lower, axis) => random.between(lower, box.upper[axis]));
      const scores = this.#evaluator.visit(point);
      const top = bestOf(scores);
      const falls = (score: number, rival: number): boolean =>
        rival !== top && scores[top] - score <= bounds[top * scores.length + rival];
      // The twin does not know where another rule cuts, but wider bounds leave more rows too near to it.
      if (this.#twin.boundsErrors) unproved += Math.max(...bounds) / SAMPLE_POINTS;
      else if (scores.some(falls)) unproved += 1 / SAMPLE_POINTS;
      const { margin } = this.#evaluator.slopes(top, bestOf(scores, top));
      for (const axis of spread.keys()) spread[axis] += Math.abs(margin[axis]);
    }
    // The margin may be flat at the sampled points alone, so the mean slope is added to every axis.
    const floor = spread.reduce((sum, slope) => sum + slope, Number.EPSILON) / spread.length;
    const reach = spread.map((slope, axis) => (slope + floor) * (box.upper[axis] - box.lower[axis]));
    const widest = bestOf(reach);
    return { unproved: reach[widest] > 0 ? unproved : 0, widest };
  }

  #boxOf(search: RegionSearch, node: number): Intervals {
    const parent = search.parents[node];
    if (parent < 0) return this.#domain;
    return halved(this.#boxOf(search, parent), search.axes[parent], node > search.links[parent]);
  }

  #rowsIn({ lower, upper }: Intervals): Float32Array[] {
    return this.#rows.filter((row) => row.every((x, axis) => x >= lower[axis] && x <= upper[axis]));
  }
}

function halved(box: Intervals, axis: number, isUpper: boolean): Intervals {
  const half = { lower: box.lower.slice(), upper: box.upper.slice() };
  (isUpper ? half.lower : half.upper)[axis] = middleOf(box, axis);
  return half;
}

function regionsOf({ axes, links, bounds }: RegionSearch, pairs: number): Regions {
  const leaves = [...axes.keys()].filter((node) => axes[node] < 0);
  const regions = {
    axes: Int8Array.from(axes),
    links: Int32Array.from(links),
    bounds: new Float32Array(leaves.length * pairs),
  };
  for (const [leaf, node] of leaves.entries()) {
    regions.links[node] = leaf;
    regions.bounds.set(bounds.subarray(node * pairs, (node + 1) * pairs), leaf * pairs);
  }
  return regions;
}

/** Splits the domain where that proves most. In a small box few units change state, so depth matters less. */
export const splitDomain: Task<SplitParams, Regions, RegionSearch> = {
  kind: 'bounds.split',
  shard: 'bound',
  async step(params, { store, cached }, before) {
    const { splitter, pairs } = await cached('splitter', async () => {
      const twin = await store.load(params.twin);
      const { lower, upper } = await store.load(params.domain);
      const domain = { lower: Float64Array.from(lower), upper: Float64Array.from(upper) };
      const sample = await loadRows(store, params.data, 0, MOST_ROWS);
      return { splitter: new Splitter(twin, domain, sample, params.seed), pairs: twin.scores.length ** 2 };
    });
    const search = before ?? splitter.start();
    const pause = search.spent + STEP_WORK;
    while (search.spent < params.allowance && splitter.splitOnce(search)) {
      if (search.spent < pause) continue;
      const figures = { regions: (search.parents.length + 1) / 2 };
      return {
        checkpoint: search,
        progress: { fraction: Math.min(1, search.spent / params.allowance), figures },
      };
    }
    return { result: regionsOf(search, pairs) };
  },
};
