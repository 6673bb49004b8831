import type { VNode } from 'preact';
import type { ModelView } from '../../core/api/views.ts';
import { hrefOf } from '../place.ts';
import { Card } from '../ui/card.tsx';
import { Audit } from './audit.tsx';
import { Drift } from './drift.tsx';
import { Traffic } from './traffic.tsx';

export function MonitorTab({ model, version }: { model: ModelView; version: number }): VNode {
  const { name, lastRun } = model;
  return (
    <>
      <Audit name={name} version={version} />
      <div class="pair trial">
        <Card
          title="Drift in the last day"
          hint="Whether what your programs send still looks like the calibration data."
        >
          <Drift name={name} version={version} />
        </Card>
        <Card
          title="Answers in the last day"
          hint="By the precision that gave them, over all versions. float32 is the original model."
        >
          <Traffic model={model} />
        </Card>
      </div>
      {lastRun?.decision && (
        <div class="notice">
          <p>
            The last run’s version {lastRun.version} was{' '}
            {lastRun.decision.promoted ? 'promoted' : 'held back'}. {lastRun.decision.reason}
          </p>
          <a href={hrefOf({ page: 'schedule', model: name })}>See the figures</a>
        </div>
      )}
    </>
  );
}
