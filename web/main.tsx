import { render, type VNode } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useState } from 'preact/hooks';
import { placeOf } from './place.ts';
import { clientWith, keepToken, keptToken, SessionContext, takeLinkToken } from './session.ts';
import { Shell } from './shell.tsx';
import { SignIn } from './sign-in.tsx';

function Console(): VNode {
  const [token, setToken] = useState(() => takeLinkToken() ?? keptToken());
  const [refusal, setRefusal] = useState<string>();
  const [place, setPlace] = useState(() => placeOf(location.hash));

  useLayoutEffect(() => keepToken(token), [token]);
  useEffect(() => {
    window.onhashchange = (): void => {
      const linked = takeLinkToken();
      if (linked !== undefined) setToken(linked);
      setPlace(placeOf(location.hash));
    };
  }, []);

  const session = useMemo(() => {
    const signOut = (reason?: string): void => {
      setRefusal(reason);
      setToken(undefined);
    };
    return token ? { client: clientWith(token), signOut } : undefined;
  }, [token]);

  if (!session) return <SignIn refusal={refusal} onToken={setToken} />;
  return (
    <SessionContext.Provider value={session}>
      <Shell key={token} place={place} />
    </SessionContext.Provider>
  );
}

// A file that misses a drop zone would otherwise replace the page, and what was typed into it.
for (const type of ['dragover', 'drop'] as const) {
  addEventListener(type, (event) => event.dataTransfer?.types.includes('Files') && event.preventDefault());
}
render(<Console />, document.body.appendChild(document.createElement('div')));
