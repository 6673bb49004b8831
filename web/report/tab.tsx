import type { VNode } from 'preact';
import type { ModelView } from '../../core/api/views.ts';
import { count, percent } from '../format.ts';
import { useReading } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { paletteOf } from '../ui/rung.tsx';
import { Pending } from '../ui/states.tsx';
import { ClassBounds } from './class-bounds.tsx';
import { Headline } from './headline.tsx';
import { LayerErrors } from './layer-errors.tsx';
import { Margins } from './margins.tsx';
import { RungTable } from './rung-table.tsx';
import { Shares } from './shares.tsx';
import { SizeAccuracy } from './size-accuracy.tsx';

function Json({ title, value }: { title: string; value: unknown }): VNode {
  return (
    <details class="card">
      <summary>{title}</summary>
      <pre>{JSON.stringify(value, null, 2)}</pre>
    </details>
  );
}

export function ReportTab({
  model: { name, versions },
  version,
}: {
  model: ModelView;
  version: number;
}): VNode {
  const reading = useReading((client) =>
    Promise.all([client.getReport(name, { version }), client.getVersion(name, { version })]),
  );
  if (!reading.data) return <Pending of={reading} />;

  const [report, { recipe }] = reading.data;
  const { rungs, measuredOn, floatLayers } = report;
  const promise = rungs.find(({ statistical }) => statistical)?.statistical;
  const choice = (rungs[0].findings.auto as { explanation?: string } | undefined)?.explanation;
  const palette = paletteOf(
    [rungs, ...versions.map((each) => each.rungs)].flat().map((rung) => rung.precision),
  );
  const measured =
    measuredOn.rows > 0 ? `Measured on ${count(measuredOn.rows, `${measuredOn.data} row`)}.` : undefined;
  return (
    <>
      {report.warnings.map((warning) => (
        <p key={warning} class="notice warn">
          {warning}
        </p>
      ))}
      {promise && (
        <p class="notice warn">
          These rungs give no proofs. With {percent(promise.confidence)} confidence, at most{' '}
          {percent(promise.rate)} of rows like the held-out ones are answered unlike float.
        </p>
      )}
      <Headline report={report} />
      {choice && !report.warnings.includes(choice) && <p class="notice">{choice}</p>}
      <div class="pair">
        <Card title="Share answered by each rung" hint={measured}>
          <Shares report={report} palette={palette} />
        </Card>
        <Card
          title="Margins against the bound"
          hint={
            promise
              ? 'A row is accepted when its lead exceeds a fitted threshold.'
              : 'A row is proved when its lead exceeds what rounding could do.'
          }
        >
          <Margins rungs={rungs} palette={palette} />
        </Card>
        <Card title="Error per layer" hint="How far the weights moved, relative to their norm.">
          <LayerErrors rungs={rungs} palette={palette} />
        </Card>
        <Card title="Size against accuracy" hint="Each version on its own data; this one’s dots are filled.">
          <SizeAccuracy versions={versions} shown={version} float={report.float} palette={palette} />
        </Card>
      </div>
      <Card
        title="Rungs"
        hint={`Made by the method “${report.method}”. Accuracy and agreement are each rung’s alone, unchecked.`}
      >
        <RungTable name={name} version={version} rungs={rungs} palette={palette} />
      </Card>
      {rungs.some(({ qef }) => qef) && (
        <Card
          title="Global bound per class"
          hint="Anywhere in the domain, a margin above this cannot be a disagreement with float."
        >
          <ClassBounds rungs={rungs} classes={recipe.classes} palette={palette} />
        </Card>
      )}
      {floatLayers.length > 0 && (
        <Card title="Layers that stay float">
          {floatLayers.map((layer) => (
            <p key={layer.name}>
              <code>{layer.name}</code> {layer.reason}
            </p>
          ))}
        </Card>
      )}
      {report.ensemble && <Json title="Ensemble" value={report.ensemble} />}
      <Json title="Recipe" value={recipe} />
      <Json
        title="What the method found"
        value={rungs.map(({ precision, findings }) => ({ precision, findings }))}
      />
    </>
  );
}
