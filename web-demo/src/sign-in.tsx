import { type ReactNode, useState } from 'react';
import { account } from './account.js';
import { pb } from './client.js';
import { useAction } from './hooks.js';
import { Problem } from './problem.js';

export function SignIn(): ReactNode {
  const [email, setEmail] = useState(account.email);
  const [password, setPassword] = useState(account.password);
  const { run, isBusy, error } = useAction();

  return (
    <main className="card sign-in">
      <form
        className="stack"
        onSubmit={(event) => {
          event.preventDefault();
          run(() => pb.collection('users').authWithPassword(email, password));
        }}
      >
        <h2>Sign in</h2>
        <p className="muted">
          A task list that keeps working when the network does not. The demo account is filled in.
        </p>
        <label>
          Email
          <input
            type="email"
            autoComplete="username"
            required
            value={email}
            onChange={(event) => setEmail(event.target.value)}
          />
        </label>
        <label>
          Password
          <input
            type="password"
            autoComplete="current-password"
            required
            value={password}
            onChange={(event) => setPassword(event.target.value)}
          />
        </label>
        <Problem error={error} />
        <button className="primary" disabled={isBusy}>
          Sign in
        </button>
      </form>
    </main>
  );
}
