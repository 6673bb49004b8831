import type { ComponentChildren, VNode } from 'preact';
import type { Answer, Guarantee } from '../../core/classify/answer.ts';
import { type Bar, Bars } from '../charts/bars.tsx';
import { className, figure } from '../format.ts';
import { type Palette, Rung } from '../ui/rung.tsx';
import { Terms } from '../ui/terms.tsx';
import { outcomeInWords } from './outcome.ts';

type Attempt = NonNullable<Answer['attempts']>[number];

const GUARANTEES: Record<Guarantee, readonly [badge: string, tone: string, meaning: string]> = {
  proved: ['Proved', 'good', 'A proof shows that the original model gives this answer.'],
  float: ['Original', '', 'The original model itself answered.'],
  statistical: [
    'Audited',
    'warn',
    'Not proved, but covered by the promised rate of answers unlike the original’s.',
  ],
  'proved-for-member': [
    'Proved for a member',
    'warn',
    'The proof is against an ensemble member’s own original, not the uploaded one.',
  ],
  none: ['Unchecked', 'warn', 'Nothing shows that the original model gives this answer.'],
};

function reasonOf({ precision, margin, bound }: Attempt, answer: Answer): string {
  if (precision !== answer.precision)
    return `It ${bound === null ? 'has no bound for this row' : margin > bound ? 'was picked for the audit' : 'could not vouch for that'}, so the row moved up.`;
  if (answer.guarantee === 'proved') return 'Rounding cannot close that margin, so it answered.';
  if (answer.guarantee === 'statistical') return 'That margin is above its threshold, so it answered.';
  return 'No guarantee was asked for, so it answered.';
}

interface Props {
  readonly answer: Answer;
  readonly version: number;
  readonly classes?: readonly string[];
  readonly palette: Palette;
  /** The row's picture. */
  readonly children: ComponentChildren;
}

/** An answer, and the way that its row took up the ladder. */
export function Explanation({ answer, version, classes, palette, children }: Props): VNode {
  const [badge, tone, meaning] = GUARANTEES[answer.guarantee];
  const attempts = answer.attempts ?? [];
  const longest = Math.max(
    Number.MIN_VALUE,
    ...attempts.flatMap(({ margin, bound }) => [margin, bound ?? 0]),
  );
  const bar = (name: string, value: number | null, colour: string): Bar[] =>
    value === null ? [] : [{ name, length: Math.max(0, value) / longest, text: figure(value), colour }];
  return (
    <>
      <div class="verdict">
        {children}
        <div>
          <p class="value">{outcomeInWords(answer, classes)}</p>
          <p class="row">
            <span class={`badge ${tone}`}>{badge}</span>
            <Rung precision={answer.precision} palette={palette} />
            <span>version {version}</span>
          </p>
          <p class="hint">
            {meaning} {answer.withdrawn}
          </p>
        </div>
      </div>
      <ol class="steps" aria-label="Precisions tried">
        {attempts.map((attempt, index) => (
          <li key={index}>
            <p>
              <Rung precision={attempt.precision} palette={palette} /> put {className(attempt.class, classes)}{' '}
              first. {reasonOf(attempt, answer)}
            </p>
            <Bars
              bars={[
                ...bar('Margin', attempt.margin, palette(attempt.precision)),
                ...bar('Bound', attempt.bound, 'var(--float)'),
              ]}
            />
          </li>
        ))}
        {answer.guarantee === 'float' && (
          <li>
            <p>
              <Rung precision={answer.precision} palette={palette} /> answered, since{' '}
              {attempts.length > 0 ? 'nothing before it gave the answer' : 'no lower precision serves'}.
            </p>
          </li>
        )}
      </ol>
      <Terms
        of={{
          ...(attempts.length > 0 && {
            Margin: 'How far the scores are from giving another answer.',
            Bound: 'How far rounding could have moved them. A larger margin is safe.',
          }),
          ...(answer.decision && { Rule: answer.decision.explanation }),
        }}
      />
    </>
  );
}
