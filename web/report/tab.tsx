import type { VNode } from 'preact';
import type { ModelView } from '../../core/api/views.ts';
import { useReading } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { paletteOf } from '../ui/rung.tsx';
import { Pending } from '../ui/states.tsx';
import { AuditOffer } from './audit-offer.tsx';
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
  model: { name, versions, currentVersion },
  version,
}: {
  model: ModelView;
  version: number;
}): VNode {
  const reading = useReading((client) =>
    Promise.all([client.getReport(name, { version }), client.getVersion(name, { version })]),
  );
  if (!reading.data) return <Pending of={reading} />;

  const [report, description] = reading.data;
  const { recipe } = description;
  const { rungs, floatLayers } = report;
  const promise = rungs.find(({ statistical }) => statistical)?.statistical;
  const choice = (rungs[0].findings.auto as { explanation?: string } | undefined)?.explanation;
  const palette = paletteOf(
    [rungs, ...versions.map((each) => each.rungs)].flat().map((rung) => rung.precision),
  );
  return (
    <>
      <Headline {...{ name, version, report }} />
      {version === currentVersion && <AuditOffer {...{ name, report, description }} />}
      {report.warnings.map((warning) => (
        <p key={warning} class="notice warn">
          {warning}
        </p>
      ))}
      {choice && !report.warnings.includes(choice) && <p class="notice">{choice}</p>}
      <div class="pair">
        <Card
          title="Who answers"
          hint="An input goes to the lowest precision first, and moves up until one can vouch for the answer. float32 is the original model."
        >
          <Shares report={report} palette={palette} />
        </Card>
        <Card
          title="Margins against the bound"
          hint={
            promise
              ? 'A dot is a row. It is accepted when its margin, the distance to another answer, exceeds a fitted threshold.'
              : 'A dot is a row. It is proved when its margin, the distance to another answer, exceeds the bound on what rounding could do.'
          }
        >
          <Margins rungs={rungs} palette={palette} />
        </Card>
        <Card
          title="Error per layer"
          hint="How far rounding moved each layer’s weights, relative to their size."
        >
          <LayerErrors rungs={rungs} palette={palette} />
        </Card>
        <Card title="Size against accuracy" hint="Each version on its own data; this one’s dots are filled.">
          <SizeAccuracy versions={versions} shown={version} float={report.float} palette={palette} />
        </Card>
      </div>
      <Card
        title="Files"
        hint={`One for each precision, made by the method “${report.method}”. Each is standard ONNX.`}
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
      {report.decision && (
        <Card title="Decision" hint="What the guarantee covers.">
          <p>{report.decision.explanation}</p>
          <p class="hint">
            The original file’s SHA-256 is <code>{report.decision.modelSha256}</code>.
          </p>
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
