/* Where the reader is, kept in the URL's fragment so that links, reloads and the back button work. */

export const TABS = ['report', 'try', 'connect', 'monitor', 'versions', 'schedule'] as const;
export type Tab = (typeof TABS)[number];

export type Place =
  | { readonly page: 'home' }
  /** With a `job` that failed, the form is as it was sent. */
  | { readonly page: 'upload'; readonly model?: string; readonly job?: string }
  | { readonly page: 'job'; readonly model: string; readonly job: string }
  | { readonly page: Tab; readonly model: string; readonly version?: number };

export function hrefOf(place: Place): string {
  const given = Object.entries(place).filter(([, value]) => value !== undefined);
  return `#${new URLSearchParams(given.map(([key, value]) => [key, String(value)]))}`;
}

export function placeOf(fragment: string): Place {
  const fields = new URLSearchParams(fragment.slice(1));
  const [page, model, job] = ['page', 'model', 'job'].map((key) => fields.get(key) || undefined);
  if (page === 'upload') return { page, model, job };
  if (!model) return { page: 'home' };
  if (page === 'job' && job) return { page, model, job };
  const version = Number(fields.get('version')) || undefined;
  return { page: TABS.find((tab) => tab === page) ?? 'report', model, version };
}

export function go(place: Place): void {
  location.hash = hrefOf(place);
}
