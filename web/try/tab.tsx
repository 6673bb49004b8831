import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { VersionDescription } from '../../library/client.ts';
import { className, figure } from '../format.ts';
import { useReading } from '../requests.ts';
import { Card } from '../ui/card.tsx';
import { paletteOf } from '../ui/rung.tsx';
import { Empty, Pending } from '../ui/states.tsx';
import { type Answered, useAsking } from './asking.ts';
import { Explanation } from './explanation.tsx';
import { imageOf } from './image.ts';
import { Inputs } from './inputs.tsx';
import { RowPicture } from './row-picture.tsx';

function Reply({
  answered: { row, answer, version },
  description,
}: {
  answered: Answered;
  description: VersionDescription;
}): VNode {
  const { recipe, precisions } = description;
  const holder = useRef<HTMLDivElement>(null);
  // On a phone the answer lies below the fold.
  useEffect(() => void (answer && holder.current?.scrollIntoView({ block: 'nearest' })), [answer]);
  const image = row.values.length > 0 ? imageOf(description, recipe.image?.shape) : undefined;
  return (
    <div class="stack" ref={holder}>
      {answer.unusual && (
        <div class="notice warn stack">
          <p>
            <strong>This input is far outside the calibration data,</strong> so the answer may mean little.
            Check its scaling and units.
          </p>
          <ul>
            {answer.unusual.map(({ name, value, usual: [low, high] }, index) => (
              <li key={index}>
                {name} is {figure(value)}, where calibration had {figure(low)} to {figure(high)}.
              </li>
            ))}
          </ul>
        </div>
      )}
      <Explanation {...{ answer, version }} classes={recipe.classes} palette={paletteOf(precisions)}>
        {image && <RowPicture row={row} image={image} />}
      </Explanation>
      {row.label !== undefined && (
        <p class="hint">Its label in the data is {className(row.label, recipe.classes)}.</p>
      )}
    </div>
  );
}

export function TryTab({
  name,
  version,
  follows,
}: {
  name: string;
  version: number;
  follows: boolean;
}): VNode {
  const reading = useReading((client) =>
    Promise.all([client.getVersion(name, { version }), client.previewRows(name, { version })]),
  );
  const asking = useAsking(name, version, follows);
  if (!reading.data) return <Pending of={reading} />;
  const [description, evaluation] = reading.data;
  return (
    <div class="pair trial">
      <Card title="Input" hint="It counts as live traffic.">
        <Inputs {...{ description, evaluation, asking }} />
      </Card>
      <Card title="Answer">
        <div class="stack" aria-live="polite">
          {asking.answered ? (
            <Reply answered={asking.answered} description={description} />
          ) : (
            <Empty title="Nothing answered yet">
              <p>Give it an input to see the answer, and what vouches for it.</p>
            </Empty>
          )}
        </div>
      </Card>
    </div>
  );
}
