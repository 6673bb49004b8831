import type { Decider } from '../../decision/decider.ts';
import type { Check } from '../check.ts';
import type { StatisticalCertificate } from './threshold.ts';

export function openStatistical({ threshold }: StatisticalCertificate, decider: Decider): Check {
  // The threshold was fitted on margins in float32.
  const margin = (): number => Math.fround(decider.leastMargin());
  return {
    guarantee: 'statistical',
    vouches(): boolean {
      const least = margin();
      return least > threshold && Number.isFinite(least);
    },
    hardest: () => [margin(), threshold],
  };
}
