import type { Outcome } from '../../core/decision/outcome.ts';
import { className, listed } from '../format.ts';

export function outcomeInWords(
  { class: best, classes: chosen, abstained }: Outcome,
  names?: readonly string[],
): string {
  if (abstained) return `Not sure (best guess: ${className(best, names)})`;
  if (!chosen) return className(best, names);
  return chosen.length > 0 ? listed(chosen.map((index) => className(index, names))) : 'No class';
}
