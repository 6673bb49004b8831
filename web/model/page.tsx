import type { VNode } from 'preact';
import type { ModelView, VersionView } from '../../core/api/views.ts';
import { isActive } from '../job/state.tsx';
import { go, hrefOf, TABS, type Tab } from '../place.ts';
import { ReportTab } from '../report/tab.tsx';
import { useReading } from '../requests.ts';
import { TryTab } from '../try/tab.tsx';
import { Heading } from '../ui/heading.tsx';
import { Empty, Failure, Pending } from '../ui/states.tsx';
import { ScheduleTab } from './schedule.tsx';
import { VersionsTab } from './versions.tsx';

const POLL_MS = 1000;
const TITLES: Record<Tab, string> = {
  report: 'Report',
  try: 'Try it',
  versions: 'Versions',
  schedule: 'Schedule',
};

function VersionChoice({ model, tab, shown }: { model: ModelView; tab: Tab; shown: VersionView }): VNode {
  return (
    <select
      aria-label="Version"
      value={shown.version}
      onChange={({ currentTarget }) =>
        go({ page: tab, model: model.name, version: Number(currentTarget.value) })
      }
    >
      {model.versions.toReversed().map(({ version }) => (
        <option key={version} value={version}>
          Version {version}
          {version === model.currentVersion && ' (serving)'}
        </option>
      ))}
    </select>
  );
}

export function ModelPage({ name, tab, version }: { name: string; tab: Tab; version?: number }): VNode {
  const reading = useReading(
    async (client) => {
      // In this order, a job that is seen to have ended has its version listed.
      const jobs = await client.listJobs({ model: name });
      return { jobs, model: await client.getModel(name) };
    },
    ({ jobs }) => (jobs.some(isActive) ? POLL_MS : undefined),
  );
  if (!reading.data) return <Pending of={reading} />;

  const { model, jobs } = reading.data;
  const shown = model.versions.find((each) => each.version === (version ?? model.currentVersion));
  const active = jobs.findLast(isActive);
  const aboutVersion = tab === 'report' || tab === 'try';
  return (
    <>
      <Heading title={name}>
        {shown && aboutVersion && <VersionChoice model={model} tab={tab} shown={shown} />}
        <a class="button primary" href={hrefOf({ page: 'upload', model: name })}>
          New version
        </a>
      </Heading>
      <nav class="tabs" aria-label="Sections">
        {TABS.map((page) => (
          <a key={page} href={hrefOf({ page, model: name, version })} aria-current={page === tab}>
            {TITLES[page]}
          </a>
        ))}
      </nav>
      <Failure error={reading.error} retry={reading.reload} />
      {active && (
        <div class="notice">
          <p>
            A job is {active.state}: {Math.floor(100 * active.progress)}% done.
          </p>
          <a href={hrefOf({ page: 'job', model: name, job: active.id })}>Watch it</a>
        </div>
      )}
      {aboutVersion && !shown && (
        <div class="card">
          <Empty title={version ? `There is no version ${version}` : 'Nothing is published yet'}>
            <a href={hrefOf({ page: 'versions', model: name })}>See this model’s versions and jobs</a>
          </Empty>
        </div>
      )}
      {tab === 'report' && shown && <ReportTab key={shown.version} model={model} version={shown.version} />}
      {tab === 'try' && shown && <TryTab key={shown.version} name={name} version={shown.version} />}
      {tab === 'versions' && <VersionsTab model={model} jobs={jobs} onChange={reading.reload} />}
      {tab === 'schedule' && <ScheduleTab model={model} onChange={reading.reload} />}
    </>
  );
}
