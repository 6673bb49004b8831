import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { Brand } from './ui/brand.tsx';
import { TextField } from './ui/field.tsx';
import { Form } from './ui/form.tsx';
import { Heading } from './ui/heading.tsx';

export function SignIn({ refusal, onToken }: { refusal?: string; onToken(token: string): void }): VNode {
  const [token, setToken] = useState('');
  const fault = useMemo(() => (refusal ? { message: refusal, field: 'token' } : undefined), [refusal]);
  return (
    <main class="gate stack">
      <Brand />
      <div class="card">
        <Heading
          title="Sign in"
          note="Use the deployment’s API_TOKEN, or the token that the local server printed. It is kept until you close this tab."
        />
        <Form
          fault={fault}
          onSubmit={() => onToken(token.trim())}
          buttons={
            <button type="submit" class="primary">
              Sign in
            </button>
          }
        >
          <TextField
            field="token"
            label="Token"
            type="password"
            autocomplete="current-password"
            required
            value={token}
            onChange={setToken}
          />
        </Form>
      </div>
    </main>
  );
}
