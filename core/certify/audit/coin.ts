/** True with at least the given chance. The bound holds only if nobody who chooses the rows can foresee it. */
export type Coin = (chance: number) => boolean;

/** `fill` is the host's secure generator. It is first called at the first toss, and then seldom. */
export function coinFrom(fill: (words: Uint32Array<ArrayBuffer>) => unknown): Coin {
  const words = new Uint32Array(256);
  let used = words.length;
  return (chance) => {
    if (used === words.length) {
      fill(words);
      used = 0;
    }
    return words[used++] < chance * 2 ** 32;
  };
}
