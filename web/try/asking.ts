import { useRef, useState } from 'preact/hooks';
import type { Answer } from '../../core/classify/answer.ts';
import type { PreviewRow } from '../../core/data/preview.ts';
import type { SurequantClient } from '../../library/client.ts';
import type { Row } from '../../library/quantized-model.ts';

export interface Answered {
  readonly row: PreviewRow;
  readonly answer: Answer;
  /** The one that answered. */
  readonly version: number;
}

export interface Asking {
  readonly answered?: Answered;
  /** `file` is sent in place of the row that was read from it. Only the last question's answer is kept. */
  ask(client: SurequantClient, row: PreviewRow, file?: Blob): Promise<void>;
}

/** With `follows`, it asks whichever version is serving at that moment. */
export function useAsking(name: string, shown: number, follows: boolean): Asking {
  const [answered, setAnswered] = useState<Answered>();
  const turns = useRef(0);
  return {
    answered,
    async ask(client, row, file): Promise<void> {
      const turn = ++turns.current;
      try {
        // Unpinned, another isolate might answer from the version before for some seconds more.
        const wanted = (follows && (await client.getModel(name)).currentVersion) || shown;
        const { version, results } = await client.classify(name, file ?? [(row.input ?? row.values) as Row], {
          version: wanted,
          explain: true,
        });
        if (turn === turns.current) setAnswered({ row, version, answer: results[0] });
      } catch (error) {
        if (turn === turns.current) setAnswered(undefined);
        throw error;
      }
    },
  };
}
