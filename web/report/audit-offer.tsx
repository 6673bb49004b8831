import type { VNode } from 'preact';
import type { Report } from '../../core/pipeline/report/report.ts';
import type { VersionDescription } from '../../library/client.ts';
import { percent, times } from '../format.ts';
import { go } from '../place.ts';
import { useAction } from '../requests.ts';
import { Failure } from '../ui/states.tsx';
import { onlyFloatServes } from './headline.tsx';

/** Less than this is within the error of the estimate. */
const LEAST_GAIN = 1.05;

interface Props {
  readonly name: string;
  readonly report: Report;
  readonly description: VersionDescription;
}

/** Where no proof serves, starts the same job again with an audited promise in its place. */
export function AuditOffer({
  name,
  report,
  description: { recipe, writtenRecipe, files },
}: Props): VNode | null {
  const { run, busy, fault } = useAction();
  const canRepeat = files.model && (files.calibration ?? files.evaluation);
  if (!onlyFloatServes(report) || recipe.certificate === 'statistical' || !canRepeat) return null;
  const { statisticalOffer } = report.ladder;
  const offer =
    statisticalOffer && statisticalOffer.expectedSpeedup >= LEAST_GAIN ? statisticalOffer : undefined;
  const audit = (): Promise<void> =>
    run(async (client) => {
      const { global, ...kept } = writtenRecipe ?? {};
      const { id } = await client.submitJob(name, { recipe: { ...kept, certificate: 'statistical' } });
      go({ page: 'job', model: name, job: id });
    });
  return (
    <>
      <div class="notice">
        <p>
          No proof is cheap enough for this model. An audited version answers at low precision where it is
          confident, promises how seldom it differs from the original, and checks that as it serves.{' '}
          {offer
            ? `It would answer ${percent(offer.answered)} of these rows, at about ${times(offer.expectedSpeedup)} the speed.`
            : 'On these rows no gain in speed was seen.'}
        </p>
        <button type="button" class={offer ? 'primary' : ''} aria-disabled={busy} onClick={audit}>
          Make an audited version
        </button>
      </div>
      <Failure fault={fault} />
    </>
  );
}
