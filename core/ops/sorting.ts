import { around, axisOf, check, inputOf, integers, numberAttribute } from './call.ts';
import type { Operator } from './operator.ts';

/** Equal values keep their order. */
const TopK: Operator = {
  arity: [2, 2],
  attributes: { axis: 'int', largest: 'int', sorted: 'int' },
  infer(call) {
    const [{ type, shape }, axis, counts] = [inputOf(call, 0), axisOf(call, -1), integers(call, 1)];
    check(
      counts.length === 1 && counts[0] >= 0 && counts[0] <= shape[axis],
      `it cannot take ${counts} of ${shape[axis]} values`,
    );
    const kept = shape.with(axis, counts[0]);
    return [
      { type, shape: kept },
      { type: 'int64', shape: kept },
    ];
  },
  forward(call, [values, indices]) {
    const { shape, data } = inputOf(call, 0);
    const [outer, extent, inner] = around(shape, axisOf(call, -1));
    const [count] = integers(call, 1);
    const sign = numberAttribute(call.attributes, 'largest', 1) ? -1 : 1;
    for (let line = 0; line < outer * inner; line++) {
      const [block, offset] = [Math.floor(line / inner), line % inner];
      const at = (index: number): number => data[(block * extent + index) * inner + offset];
      const order = [...Array(extent).keys()].sort((a, b) => sign * (at(a) - at(b)));
      for (let rank = 0; rank < count; rank++) {
        const place = (block * count + rank) * inner + offset;
        values.data[place] = at(order[rank]);
        if (indices) indices.data[place] = order[rank];
      }
    }
  },
};

export const SORTING: Record<string, Operator> = { TopK };
