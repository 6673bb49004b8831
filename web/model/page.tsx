import type { VNode } from 'preact';
import type { JobView, ModelView, VersionView } from '../../core/api/views.ts';
import { ConnectTab } from '../connect/tab.tsx';
import { isActive } from '../job/state.tsx';
import { MonitorTab } from '../monitor/tab.tsx';
import { go, hrefOf, TABS, type Tab } from '../place.ts';
import { ReportTab } from '../report/tab.tsx';
import { live, useReading } from '../requests.ts';
import { ScheduleTab } from '../schedule/tab.tsx';
import { TryTab } from '../try/tab.tsx';
import { Heading } from '../ui/heading.tsx';
import { Empty, Pending, Trouble } from '../ui/states.tsx';
import { VersionsTab } from './versions.tsx';

const BUSY_POLL_MS = 1000;
const TITLES: Record<Tab, string> = {
  report: 'Report',
  try: 'Try it',
  connect: 'Connect',
  monitor: 'Monitor',
  versions: 'Versions',
  schedule: 'Schedule',
};
/** The tabs that can show another version than the one that is serving. */
const ABOUT_VERSION: readonly Tab[] = ['report', 'try', 'monitor'];

function VersionChoice({ model, tab, shown }: { model: ModelView; tab: Tab; shown: VersionView }): VNode {
  const choose = (version: number): void =>
    go({ page: tab, model: model.name, version: version === model.currentVersion ? undefined : version });
  return (
    <select
      aria-label="Version"
      value={shown.version}
      onChange={({ currentTarget }) => choose(Number(currentTarget.value))}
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

function Notices({
  model,
  jobs,
  tab,
  other,
}: {
  model: ModelView;
  jobs: JobView[];
  tab: Tab;
  other?: number;
}): VNode {
  const { name, currentVersion } = model;
  const active = jobs.findLast(isActive);
  const isSuspended = model.versions.some(
    ({ version, suspended }) => suspended && version === currentVersion,
  );
  return (
    <>
      {active && (
        <div class="notice">
          <p>
            A job is {active.state}: {Math.floor(100 * active.progress)}% done.
          </p>
          <a href={hrefOf({ page: 'job', model: name, job: active.id })}>Watch it</a>
        </div>
      )}
      {isSuspended && tab !== 'monitor' && (
        <div class="notice bad">
          <p>The audit has suspended version {currentVersion}, so the original model answers everything.</p>
          <a href={hrefOf({ page: 'monitor', model: name })}>See why</a>
        </div>
      )}
      {other !== undefined && currentVersion !== null && (
        <div class="notice warn">
          <p>
            This is version {other}. Your programs get version {currentVersion}.
          </p>
          <a href={hrefOf({ page: tab, model: name })}>Show version {currentVersion}</a>
        </div>
      )}
    </>
  );
}

export function ModelPage({ name, tab, version }: { name: string; tab: Tab; version?: number }): VNode {
  const reading = useReading(
    async (client) => {
      // In this order, a job that is seen to have ended has its version listed.
      const jobs = await client.listJobs({ model: name });
      return { jobs, model: await client.getModel(name) };
    },
    ({ jobs }) => (jobs.some(isActive) ? BUSY_POLL_MS : live()),
  );
  if (!reading.data) {
    return (
      <>
        <Heading title={name} />
        <Pending of={reading} />
      </>
    );
  }

  const { model, jobs } = reading.data;
  const aboutVersion = ABOUT_VERSION.includes(tab);
  const other = aboutVersion && version !== model.currentVersion ? version : undefined;
  const shown = model.versions.find((each) => each.version === (other ?? model.currentVersion));
  const needsVersion = aboutVersion || tab === 'connect';
  return (
    <>
      <Heading title={name}>
        {shown && aboutVersion && <VersionChoice model={model} tab={tab} shown={shown} />}
        <a class="button" href={hrefOf({ page: 'upload', model: name })}>
          New version
        </a>
      </Heading>
      <nav class="tabs" aria-label="Sections">
        {TABS.map((page) => (
          <a
            key={page}
            href={hrefOf({ page, model: name, version: ABOUT_VERSION.includes(page) ? other : undefined })}
            aria-current={page === tab}
          >
            {TITLES[page]}
          </a>
        ))}
      </nav>
      <Trouble of={reading} />
      <Notices {...{ model, jobs, tab }} other={shown && other} />
      {needsVersion && !shown && (
        <div class="card">
          <Empty title={other ? `There is no version ${other}` : 'Nothing is published yet'}>
            <a href={hrefOf({ page: 'versions', model: name })}>See this model’s versions and jobs</a>
          </Empty>
        </div>
      )}
      {/* The job tells a version from one of its number in an earlier model of this name. */}
      {tab === 'report' && shown && <ReportTab key={shown.job} model={model} version={shown.version} />}
      {tab === 'try' && shown && (
        <TryTab key={shown.job} name={name} version={shown.version} follows={other === undefined} />
      )}
      {tab === 'connect' && shown && <ConnectTab name={name} shown={shown} />}
      {tab === 'monitor' && shown && <MonitorTab key={shown.job} model={model} version={shown.version} />}
      {tab === 'versions' && <VersionsTab model={model} jobs={jobs} />}
      {tab === 'schedule' && <ScheduleTab model={model} jobs={jobs} />}
    </>
  );
}
