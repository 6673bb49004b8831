/** A name without its letter case and spacing. */
export function looseName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_]+/g, '');
}

/** skl2onnx writes "capital-gain" as "capital_gain", and "2nd" as "_2nd". */
function asIdentifier(name: string): string {
  return name
    .normalize()
    .toLowerCase()
    .replace(/[^\p{L}\p{N}+]/gu, '_')
    .replace(/^\d/, '_$&');
}

/** What is left of a name that was saved in another code page than UTF-8. */
function asciiPart(name: string): string {
  return looseName(name).replace(/[^ -~]+/g, '?');
}

type Spelling = (name: string) => string;

/** From the strictest: how to spell a wanted name and a given one so that they compare. */
const SPELLINGS: readonly (readonly [wanted: Spelling, given: Spelling])[] = [
  [(name) => name.normalize(), (name) => name.normalize()],
  [looseName, looseName],
  [(name) => name.normalize().toLowerCase(), asIdentifier],
  [asciiPart, (name) => (name.includes('\ufffd') ? asciiPart(name) : '')],
  [(name) => (name.includes('\ufffd') ? asciiPart(name) : ''), asciiPart],
];

export const MISSING_NAME = -1;
export const UNCLEAR_NAME = -2;

/** For each wanted name, its place among those given; `UNCLEAR_NAME` where it could be one of several. */
export function matchNames(wanted: readonly string[], given: readonly string[]): number[] {
  const places = wanted.map(() => MISSING_NAME);
  for (const [spellWanted, spellGiven] of SPELLINGS) {
    if (!places.includes(MISSING_NAME)) break;
    const taken = new Set(places);
    const free = new Map<string, number>();
    for (const [place, name] of given.entries()) {
      const key = taken.has(place) ? '' : spellGiven(name);
      if (key) free.set(key, free.has(key) ? UNCLEAR_NAME : place);
    }
    const claimants = new Map<number, number>();
    for (const [index, name] of wanted.entries()) {
      const place = places[index] === MISSING_NAME ? free.get(spellWanted(name)) : undefined;
      if (place === undefined) continue;
      const rival = claimants.get(place);
      // A recipe may list one column twice; two different names may not share one.
      if (rival !== undefined && wanted[rival] !== name) places[rival] = places[index] = UNCLEAR_NAME;
      else places[index] = place;
      claimants.set(place, index);
    }
  }
  return places;
}
