import type { VNode } from 'preact';
import { count } from '../format.ts';
import { AreaField, ChoiceField, type Choices, TextField } from '../ui/field.tsx';
import { linesOf, type Settings } from './settings.ts';

export interface Editing {
  readonly settings: Settings;
  onChange(changed: Partial<Settings>): void;
}

/** The props that tie a field to one of the settings. */
export function bound(
  { settings, onChange }: Editing,
  name: keyof Settings,
): { value: string; onChange(value: string): void } {
  return { value: settings[name], onChange: (value) => onChange({ [name]: value }) };
}

const SCALINGS: readonly (readonly [title: string, Pick<Settings, 'divide' | 'mean' | 'deviation'>])[] = [
  ['None: as they are', { divide: '', mean: '', deviation: '' }],
  ['0…255 to 0…1', { divide: '255', mean: '', deviation: '' }],
  ['0…255 to −1…1', { divide: '255', mean: '0.5', deviation: '0.5' }],
  [
    'ImageNet’s, as in torchvision',
    { divide: '255', mean: '0.485, 0.456, 0.406', deviation: '0.229, 0.224, 0.225' },
  ],
];

export function Scaling(editing: Editing): VNode {
  const { settings, onChange } = editing;
  const chosen = SCALINGS.findIndex(
    ([, { divide, mean, deviation }]) =>
      divide === settings.divide && mean === settings.mean && deviation === settings.deviation,
  );
  const choices: Choices = SCALINGS.map(([title], index) => [String(index), title]);
  return (
    <fieldset class="group">
      <legend>Scaling</legend>
      <ChoiceField
        field="recipe.preprocessing"
        label="Values are scaled"
        hint="As in training, unless the model does it inside. A picture’s values start at 0…255."
        choices={chosen < 0 ? [...choices, ['-1', 'By the numbers below']] : choices}
        value={String(chosen)}
        onChange={(index) => onChange(SCALINGS[Number(index)]?.[1] ?? {})}
      />
      <div class="fields">
        <TextField
          field="recipe.preprocessing.divide"
          label="Divide by"
          placeholder="1"
          {...bound(editing, 'divide')}
        />
        <TextField
          field="recipe.preprocessing.mean"
          label="Then subtract"
          placeholder="0"
          {...bound(editing, 'mean')}
        />
        <TextField
          field="recipe.preprocessing.deviation"
          label="Then divide by"
          placeholder="1"
          {...bound(editing, 'deviation')}
        />
      </div>
    </fieldset>
  );
}

export function PictureSize(editing: Editing): VNode {
  return (
    <fieldset class="group">
      <legend>Pictures</legend>
      <p class="hint">
        Left empty, the whole picture is resized to the model’s input. ImageNet models usually take 256 and
        224.
      </p>
      <div class="fields">
        <TextField
          field="recipe.image recipe.image.resize"
          label="Resize the short side to"
          placeholder="pixels"
          {...bound(editing, 'resize')}
        />
        <TextField
          field="recipe.image.crop"
          label="Then keep a centre of"
          placeholder="pixels"
          {...bound(editing, 'crop')}
        />
        <ChoiceField
          field="recipe.image.channels"
          label="Colour order"
          choices={[
            [editing.settings.channels === 'rgb' ? 'rgb' : '', 'Red, green, blue'],
            ['bgr', 'Blue, green, red'],
          ]}
          {...bound(editing, 'channels')}
        />
      </div>
    </fieldset>
  );
}

export function Classes(editing: Editing): VNode {
  const { length } = linesOf(editing.settings.classes);
  return (
    <fieldset class="group">
      <legend>Classes and labels</legend>
      <AreaField
        field="recipe.classes"
        label="Class names"
        hint={`One on each line, in the model’s order; or add a classes.txt or config.json. Folders of these names label their pictures. ${length > 0 ? `There ${length === 1 ? 'is' : 'are'} ${count(length, 'name')}.` : 'Left empty, the model’s own are used.'}`}
        {...bound(editing, 'classes')}
      />
      <TextField
        field="recipe.labelColumn"
        label="Column of labels"
        placeholder="label"
        hint="The column of a table that holds each row’s true class. Labels may also be a file of their own."
        {...bound(editing, 'labelColumn')}
      />
    </fieldset>
  );
}

const DECISIONS: Readonly<
  Record<string, { title: string; amount?: readonly [label: string, usual: string] }>
> = {
  '': { title: 'As the model has it' },
  argmax: { title: 'The class with the highest score' },
  argmin: { title: 'The class with the lowest score' },
  threshold: { title: 'One class, if it is likely enough', amount: ['Its probability must exceed', '0.5'] },
  abstainBelow: { title: 'The best class, or abstain', amount: ['Abstain below a probability of', '0.8'] },
  top: { title: 'The few best classes', amount: ['How many', '3'] },
  multiLabel: { title: 'Every class that is likely enough', amount: ['Each probability must exceed', '0.5'] },
};

export function Decision(editing: Editing): VNode {
  const { settings, onChange } = editing;
  const amount = DECISIONS[settings.decision]?.amount;
  return (
    <fieldset class="group">
      <legend>Decision</legend>
      <ChoiceField
        field={amount ? 'decision-kind' : 'recipe.decision'}
        label="The answer is"
        hint="The guarantee covers exactly this decision."
        choices={Object.entries(DECISIONS).map(([value, { title }]) => [value, title])}
        value={settings.decision}
        onChange={(decision) => onChange({ decision, decisionAmount: DECISIONS[decision].amount?.[1] ?? '' })}
      />
      <div class="fields">
        {amount && (
          <TextField
            field="recipe.decision"
            label={amount[0]}
            required
            {...bound(editing, 'decisionAmount')}
          />
        )}
        {settings.decision === 'threshold' && (
          <TextField
            field="recipe.decision.class"
            label="That class"
            placeholder="1"
            hint="Its name, or its number from 0."
            {...bound(editing, 'decisionClass')}
          />
        )}
        <ChoiceField
          field="recipe.outputKind"
          label="The model gives"
          choices={[
            ['', 'What its graph shows'],
            ['logits', 'Raw scores (logits)'],
            ['probabilities', 'Probabilities'],
          ]}
          {...bound(editing, 'outputKind')}
        />
      </div>
    </fieldset>
  );
}
