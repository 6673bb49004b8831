/** A time as the API shows it. */
export function timeOf(milliseconds: number): string {
  return new Date(milliseconds).toISOString();
}
