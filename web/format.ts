const LOCALE = 'en';
export const UNKNOWN = '–';

export function whole(value: number): string {
  return value.toLocaleString(LOCALE);
}

export function count(value: number, noun: string): string {
  return `${whole(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/** Only none and all are shown as 0% and 100%, since the difference matters to a proof. */
export function percent(share: number | undefined): string {
  if (share === undefined) return UNKNOWN;
  if (share > 0 && share < 0.0001) return '<0.01%';
  if (share < 1 && share > 0.9999) return '>99.99%';
  return share.toLocaleString(LOCALE, { style: 'percent', maximumFractionDigits: 2 });
}

/** Three significant digits. */
export function figure(value: number): string {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e7)) return Number(value.toPrecision(3)).toExponential();
  return value.toLocaleString(
    LOCALE,
    size < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );
}

export function size(bytes: number): string {
  if (bytes < 1e3) return `${bytes} B`;
  return bytes < 999_500 ? `${figure(bytes / 1e3)} kB` : `${figure(bytes / 1e6)} MB`;
}

export function duration(seconds: number): string {
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** In the reader's own language and time zone. */
export function moment(time: string): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}

export function shape(extents: readonly number[]): string {
  return extents.map((extent) => (extent < 0 ? 'any' : extent)).join(' × ') || '1';
}

export function times(factor: number): string {
  return `${factor.toLocaleString(LOCALE, { maximumSignificantDigits: 2 })}×`;
}

/** As in "a, b and c". */
export function listed(items: readonly string[]): string {
  return new Intl.ListFormat('en-GB').format(items);
}

export function className(index: number, classes?: readonly string[]): string {
  return classes?.[index] ?? `Class ${index}`;
}
