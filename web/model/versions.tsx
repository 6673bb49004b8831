import type { VNode } from 'preact';
import type { JobView, ModelView, VersionView } from '../../core/api/views.ts';
import { moment, percent, size } from '../format.ts';
import { JobState } from '../job/state.tsx';
import { go, hrefOf } from '../place.ts';
import { useAction } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { Empty, Failure } from '../ui/states.tsx';
import { Table } from '../ui/table.tsx';

interface Props {
  readonly model: ModelView;
  readonly jobs: readonly JobView[];
}

const ORIGINS: Record<JobView['origin'], string> = {
  request: 'an upload',
  schedule: 'a run',
  bundle: 'a bundle',
};

/** Of the names, only those such as int8 are plain enough to stand alone. */
function precisionOf({ precision, description = precision }: VersionView['rungs'][number]): string {
  return /^int\d+$/.test(precision) ? precision : description;
}

function outcomeOf({ error, version, decision }: JobView): string | undefined {
  if (version === undefined) return error;
  return decision?.promoted
    ? `Published version ${version}`
    : `Held back version ${version}. ${decision?.reason}`;
}

export function VersionsTab({ model: { name, revision, versions, currentVersion }, jobs }: Props): VNode {
  const changing = useAction();
  const deleting = useAction();

  const serving = ({ version, suspended }: VersionView): VNode => {
    if (version === currentVersion)
      return suspended ? <span class="badge bad">suspended</span> : <span class="badge good">serving</span>;
    const serve = (): Promise<void> =>
      changing.run((client) => client.changeModel(name, { currentVersion: version, revision }));
    return (
      <button type="button" onClick={serve}>
        {version < (currentVersion ?? 0) ? 'Roll back to' : 'Serve'} version {version}
      </button>
    );
  };
  const remove = (): void => {
    if (!confirm(`Delete ${name} with all its versions, jobs, data and tokens? This cannot be undone.`))
      return;
    deleting.run((client) => client.deleteModel(name).then(() => go({ page: 'home' })));
  };

  return (
    <>
      <Card
        title="Versions"
        hint="Size and accuracy are those of each version’s smallest file. A change reaches every request within 15 seconds."
      >
        <Failure fault={changing.fault} />
        <p class="unseen" role="status">
          {currentVersion && `Version ${currentVersion} is serving.`}
        </p>
        {versions.length === 0 ? (
          <Empty title="No versions yet">
            <p>Each job that succeeds makes one.</p>
          </Empty>
        ) : (
          <Table
            rows={versions.toReversed()}
            columns={[
              [
                'Version',
                ({ version }) => (
                  <a href={hrefOf({ page: 'report', model: name, version })}>Version {version}</a>
                ),
              ],
              ['Made', ({ createdAt }) => moment(createdAt)],
              ['Method', ({ method }) => method],
              ['Precisions', ({ rungs }) => rungs.map(precisionOf).join(', ')],
              ['Size', ({ rungs }) => size(rungs[0].bytes)],
              ['Accuracy', ({ rungs }) => percent(rungs[0].accuracy)],
              ['Status', serving],
            ]}
          />
        )}
      </Card>
      {jobs.length > 0 && (
        <Card title="Jobs">
          <Table
            rows={jobs}
            columns={[
              [
                'Submitted',
                ({ id, createdAt }) => (
                  <a href={hrefOf({ page: 'job', model: name, job: id })}>{moment(createdAt)}</a>
                ),
              ],
              ['Started by', ({ origin }) => ORIGINS[origin]],
              ['State', (job) => <JobState job={job} />],
              ['Outcome', outcomeOf],
            ]}
          />
        </Card>
      )}
      <Failure fault={deleting.fault} />
      <p>
        <button type="button" class="danger" onClick={remove}>
          Delete this model
        </button>
      </p>
    </>
  );
}
