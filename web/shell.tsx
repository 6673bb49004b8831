import type { VNode } from 'preact';
import { Home } from './home.tsx';
import { JobPage } from './job/page.tsx';
import { ModelPage } from './model/page.tsx';
import { hrefOf, type Place } from './place.ts';
import { live, useReading } from './requests.ts';
import { useSession } from './session.ts';
import { Brand } from './ui/brand.tsx';
import { UploadPage } from './upload/page.tsx';

function Page({ place }: { place: Place }): VNode {
  if (place.page === 'home') return <Home />;
  if (place.page === 'upload') return <UploadPage key={hrefOf(place)} model={place.model} job={place.job} />;
  if (place.page === 'job') return <JobPage key={place.job} name={place.model} id={place.job} />;
  return <ModelPage key={place.model} name={place.model} tab={place.page} version={place.version} />;
}

export function Shell({ place }: { place: Place }): VNode {
  const { signOut } = useSession();
  const { data: models = [] } = useReading((client) => client.listModels(), live);
  const shown = 'model' in place ? place.model : undefined;
  return (
    <div class="shell">
      <header class="side">
        <div>
          <Brand />
          <a class="button" href={hrefOf({ page: 'upload' })}>
            New model
          </a>
          <nav aria-label="Models">
            {models.map(({ name }) => (
              <a key={name} href={hrefOf({ page: 'report', model: name })} aria-current={name === shown}>
                {name}
              </a>
            ))}
          </nav>
          <button type="button" class="quiet" onClick={() => signOut()}>
            Sign out
          </button>
        </div>
      </header>
      <main class="stack">
        <Page place={place} />
      </main>
    </div>
  );
}
