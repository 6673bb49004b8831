import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { TokenView } from '../../core/api/views.ts';
import { listed, moment } from '../format.ts';
import { live, useAction, useReading } from '../requests.ts';
import { Code } from '../ui/code.tsx';
import { TextField } from '../ui/field.tsx';
import { Form } from '../ui/form.tsx';
import { Failure, Pending } from '../ui/states.tsx';
import { Table } from '../ui/table.tsx';

/** A token with its secret, which the deployment tells once. */
export type NewToken = TokenView & { readonly token: string };

interface Props {
  readonly model: string;
  readonly made?: NewToken;
  onMade(token: NewToken | undefined): void;
}

const titleOf = ({ name, id }: TokenView): string => name || id.slice(0, 8);

export function Tokens({ model, made, onMade }: Props): VNode {
  const reading = useReading((client) => client.listTokens({ model }), live);
  const [note, setNote] = useState('');
  const [making, revoking] = [useAction(), useAction()];

  const make = (): Promise<void> =>
    making.run(async (client) => {
      onMade(await client.createToken({ models: [model], name: note.trim() }));
      setNote('');
    });
  const revoke = (token: TokenView): void => {
    if (
      !confirm(
        `Revoke “${titleOf(token)}”? Programs that use it lose ${listed(token.models)} within 15 seconds.`,
      )
    )
      return;
    revoking.run(async (client) => {
      await client.revokeToken(token.id);
      if (token.id === made?.id) onMade(undefined);
    });
  };
  const button = (
    <button type="submit" class={made ? '' : 'primary'} aria-disabled={making.busy}>
      Make a token
    </button>
  );
  return (
    <>
      <Form fault={making.fault} onSubmit={make} buttons={button}>
        <TextField
          field="name"
          label="What it is for"
          placeholder="my web shop"
          value={note}
          onChange={setNote}
        />
      </Form>
      <div role="status">
        {made && (
          <div class="notice good stack">
            <p>Keep it now: it is shown only this once. The request below has it filled in.</p>
            <Code name="token" text={made.token} />
          </div>
        )}
      </div>
      <Failure fault={revoking.fault} />
      {!reading.data && <Pending of={reading} />}
      {reading.data && reading.data.length > 0 && (
        <Table
          rows={reading.data}
          columns={[
            ['Token', titleOf],
            ['Made', ({ createdAt }) => moment(createdAt)],
            [
              'Action',
              (token) => (
                <button
                  type="button"
                  class="danger"
                  aria-label={`Revoke ${titleOf(token)}`}
                  onClick={() => revoke(token)}
                >
                  Revoke
                </button>
              ),
            ],
          ]}
        />
      )}
    </>
  );
}
