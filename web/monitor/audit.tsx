import type { VNode } from 'preact';
import type { AuditView } from '../../core/api/views.ts';
import { count, moment, percent, UNKNOWN, whole } from '../format.ts';
import { live, useAction, useReading } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { type Figure, Figures } from '../ui/figures.tsx';
import { Failure, Trouble } from '../ui/states.tsx';

function figuresOf({
  unchecked,
  checked,
  caught,
  wrongAtMost,
  confidence,
  rate,
  share,
}: AuditView): Figure[] {
  const answers = unchecked + checked;
  return [
    ['Promised', percent(rate), 'The most answers that may differ from the original’s.'],
    [
      'Checked',
      whole(checked),
      `Of ${count(answers, 'low-precision answer')}, the original checks ${percent(share)}, picked in secret.`,
    ],
    ['Caught', whole(caught), 'These differed, and the original’s answer was sent instead.'],
    [
      'Wrong at most',
      answers > 0 ? percent(wrongAtMost / answers) : UNKNOWN,
      `With ${percent(confidence)} confidence, no more than ${whole(wrongAtMost)} have differed, whatever was sent. The share falls as answers add up.`,
    ],
  ];
}

/** Shows nothing for a version that gives no audited answers. */
export function Audit({ name, version }: { name: string; version: number }): VNode {
  const reading = useReading((client) => client.getAudit(name, { version }), live);
  const lifting = useAction();
  const audit = reading.data;
  if (audit?.rate === undefined) return <Trouble of={reading} />;
  return (
    <Card
      title="Audit"
      hint="This version gives no proofs, so the original model checks some of its answers."
    >
      <Trouble of={reading} />
      {audit.suspendedAt && (
        <div class="notice bad">
          <p>
            Suspended since {moment(audit.suspendedAt)}: too many checked answers differed for the promise to
            hold, so the original model answers everything. A version fitted to today’s inputs mends that.
          </p>
          <button
            type="button"
            onClick={() => lifting.run((client) => client.liftSuspension(name, { version }))}
          >
            Lift the suspension
          </button>
        </div>
      )}
      <Failure fault={lifting.fault} />
      <Figures of={figuresOf(audit)} />
    </Card>
  );
}
