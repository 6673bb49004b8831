import type { VNode } from 'preact';
import { ChoiceField, type Choices, TextField } from '../ui/field.tsx';
import { bound, type Editing } from './setup.tsx';

const GUARANTEES: Readonly<Record<string, readonly [title: string, hint: string]>> = {
  '': [
    'Proved, or the original answers',
    'Every answer is the original model’s. Low precision answers wherever a proof is cheap, which is mostly in small models.',
  ],
  statistical: [
    'Audited',
    'Faster for deep models. A few answers may differ from the original’s; their rate is promised, and checked while it serves.',
  ],
  none: ['None', 'Low precision answers everything, unchecked.'],
  'per-input': [
    'Proved for each input',
    'As the first choice, but only by a bound that is computed with each answer.',
  ],
  global: [
    'Proved over a domain',
    'A solver bounds the error once, over a box of inputs. Give that "domain" under More settings.',
  ],
};

export function GuaranteeChoice(editing: Editing): VNode {
  // The default has a name too, which a recipe may spell out.
  const usual = editing.settings.certificate === 'best' ? 'best' : '';
  const choices: Choices = Object.entries(GUARANTEES).map(([value, [title]]) => [value || usual, title]);
  const [, hint] = GUARANTEES[editing.settings.certificate] ?? GUARANTEES[''];
  return (
    <ChoiceField
      field="recipe.certificate"
      label="Guarantee"
      {...{ choices, hint }}
      {...bound(editing, 'certificate')}
    />
  );
}

interface Goal {
  readonly title: string;
  readonly hint: string;
  readonly amount?: { readonly label: string; readonly usual: string; readonly max?: number };
}

const GOALS: Readonly<Record<string, Goal>> = {
  '': {
    title: 'The usual: 8 bits',
    hint: 'About a quarter of the size, unless More settings names other widths.',
  },
  'cheapest-certified': {
    title: 'Cheapest certified',
    hint: 'The least work for answers that are always the original’s.',
  },
  accuracyDrop: {
    title: 'Keep accuracy',
    hint: 'The smallest model that loses no more than you allow. Give the calibration rows labels, or each answer unlike the original’s counts as lost.',
    amount: { label: 'Points of accuracy that may be lost', usual: '1', max: 100 },
  },
  agreement: {
    title: 'Agree with the original',
    hint: 'The smallest model that gives the original’s class often enough, on calibration rows that are set aside.',
    amount: { label: 'Least agreement, in percent', usual: '99', max: 100 },
  },
  bytes: {
    title: 'Fit a size',
    hint: 'The most faithful model whose ONNX file fits a budget.',
    amount: { label: 'Largest size, in kB', usual: '100' },
  },
};

export function GoalChoice(editing: Editing): VNode {
  const { settings, onChange } = editing;
  const { hint, amount } = GOALS[settings.goal] ?? GOALS[''];
  return (
    <>
      <ChoiceField
        field={amount ? 'goal-kind' : 'recipe.goal'}
        label="Goal"
        hint={hint}
        choices={Object.entries(GOALS).map(([value, { title }]) => [value, title])}
        value={settings.goal}
        onChange={(goal) => onChange({ goal, goalAmount: GOALS[goal].amount?.usual ?? '' })}
      />
      {amount && (
        <TextField
          field="recipe.goal"
          label={amount.label}
          type="number"
          step="any"
          min={0}
          max={amount.max}
          required
          {...bound(editing, 'goalAmount')}
        />
      )}
    </>
  );
}
