import type { LayerSetting } from '../../rung-job.ts';

function describe(widths: readonly number[], things: string): string {
  const distinct = [...new Set(widths)].sort((a, b) => a - b);
  const [first, ...others] = distinct.map((bits) => (bits < 32 ? `${bits}-bit` : 'float'));
  if (others.length === 0) return `${first ?? 'float'} ${things}`;
  const layers = (place: number): number => widths.filter((bits) => bits === distinct[place]).length;
  const rest = others.map((name, index) => `${name} in ${layers(index + 1)}`);
  return `${first} ${things} in ${layers(0)} of ${widths.length} layers (${rest.join(', ')})`;
}

/** Such as "4-bit weights in 18 of 20 layers (8-bit in 2) and 8-bit activations". */
export function widthsInWords(
  layers: readonly Pick<LayerSetting, 'weightBits' | 'activationBits'>[],
): string {
  const weights = describe(
    layers.map(({ weightBits }) => weightBits),
    'weights',
  );
  return `${weights} and ${describe(
    layers.map(({ activationBits }) => activationBits),
    'activations',
  )}`;
}
