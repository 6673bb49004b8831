import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { VersionView } from '../../core/api/views.ts';
import { listed } from '../format.ts';
import { useReading } from '../requests.ts';
import { takesPictures } from '../try/image.ts';
import { Card } from '../ui/card.tsx';
import { Code } from '../ui/code.tsx';
import { Pending } from '../ui/states.tsx';
import { exampleOf, type Language, SNIPPETS } from './snippets.ts';
import { type NewToken, Tokens } from './tokens.tsx';

interface RequestProps {
  readonly name: string;
  readonly version: number;
  readonly url: string;
  readonly token?: string;
}

function Request({ name, version, url, token }: RequestProps): VNode {
  const [language, setLanguage] = useState<Language>('curl');
  const reading = useReading(async (client) => {
    const description = await client.getVersion(name, { version });
    const isPicture = takesPictures(description);
    return exampleOf(
      description,
      isPicture,
      isPicture ? undefined : (await client.previewRows(name, { version }))[0],
    );
  });
  const example = reading.data;
  if (!example) return <Pending of={reading} />;
  const isBinding = language === 'Service binding';
  return (
    <>
      <fieldset class="switch" aria-label="Language">
        {(Object.keys(SNIPPETS) as Language[]).map((each) => (
          <label key={each}>
            <input
              class="unseen"
              type="radio"
              name="language"
              checked={each === language}
              onChange={() => setLanguage(each)}
            />
            {each}
          </label>
        ))}
      </fieldset>
      <Code
        name="request"
        text={SNIPPETS[language]({ url, model: name, token: token ?? 'YOUR_TOKEN', example })}
      />
      <p class="hint">
        {isBinding &&
          'For a Worker on the same Cloudflare account. The binding is its permission, so it needs no token. '}
        {!isBinding && !token && 'Make a token above, and it takes the place of YOUR_TOKEN. '}
        {!isBinding && 'picture' in example && 'photo.jpg is any JPEG, PNG or WebP of yours. '}
        {'zeros' in example && 'Put your own values in place of the zeros. '}
        The reply’s <code>results</code> have an answer for each input, with its <code>class</code>, its{' '}
        <code>label</code> if classes have names, and its <code>guarantee</code>.
      </p>
    </>
  );
}

function Browsers(): VNode {
  const reading = useReading((client) => client.getDeployment());
  if (!reading.data) return <Pending of={reading} />;
  const { corsOrigins } = reading.data;
  const allowed = corsOrigins.includes('*')
    ? 'Any page may call this deployment.'
    : corsOrigins.length > 0
      ? `Pages on ${listed(corsOrigins)} may call this deployment.`
      : 'No page on another site may call this deployment yet.';
  return (
    <>
      <p>
        {allowed} To allow a site, list its origin in the deployment’s variable <code>CORS_ORIGINS</code>, as
        in <code>https://shop.example, http://localhost:5173</code>, and deploy or start it again.
      </p>
      <p class="hint">
        Whoever opens such a page can read its token. Give the page one of its own, which you can revoke;
        never the one that you signed in with.
      </p>
    </>
  );
}

export function ConnectTab({ name, shown }: { name: string; shown: VersionView }): VNode {
  const [made, setMade] = useState<NewToken>();
  const url = `${location.origin}/v1/models/${name}/classify`;
  return (
    <div class="stack narrow">
      <Card title="Address" hint="Send inputs here by POST. The version that is serving answers.">
        <Code name="address" text={url} />
      </Card>
      <Card
        title="Tokens"
        hint="Give each program its own. It can classify with this model, and do nothing else."
      >
        <Tokens model={name} made={made} onMade={setMade} />
      </Card>
      <Card title="A request to paste">
        <Request key={shown.job} name={name} version={shown.version} url={url} token={made?.token} />
      </Card>
      <Card title="From a web page (CORS)">
        <Browsers />
      </Card>
    </div>
  );
}
