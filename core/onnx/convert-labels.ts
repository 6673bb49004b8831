import type { Conversion } from './conversion.ts';

/** A classifier's list of labels. `give` makes its first output, from the value that holds the winner's index. */
export function labelsOf(c: Conversion): { count: number; give(best: string): void } {
  const { attributes, context, node } = c;
  const numbers = attributes.take('classlabels_ints', 'ints');
  const stringData = attributes.peek('classlabels_strings')?.strings ?? [];
  attributes.ignore('classlabels_strings');
  return {
    count: stringData.length || (numbers?.length ?? 0),
    give(best) {
      if (stringData.length === 0) return c.result('Gather', [c.list(numbers), best]);
      if (!node.outputs[0]) return;
      const labels = c.name('labels');
      context.shell.defineStrings(labels, { dims: [stringData.length], stringData });
      context.shell.add({
        name: labels,
        op: 'Gather',
        inputs: [labels, best],
        outputs: [node.outputs[0]],
        attributes: [],
      });
    },
  };
}
