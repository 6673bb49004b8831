/** A share as it stands in a sentence. */
export function percent(share: number, decimals = 2): string {
  return `${Number((100 * share).toFixed(decimals))}%`;
}
