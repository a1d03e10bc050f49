import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';

/** What signs a superuser in. */
export type Credentials = { token: string } | { email: string; password: string };

/** Takes a superuser's credentials from the environment, and asks at the terminal for what is missing. */
export async function superuserCredentials(): Promise<Credentials> {
  const {
    PB_SUPERUSER_TOKEN: token,
    PB_SUPERUSER_EMAIL: email,
    PB_SUPERUSER_PASSWORD: password,
  } = process.env;
  if (token) return { token };
  if (email && password) return { email, password };
  if (!process.stdin.isTTY) {
    throw new Error(
      'Only a superuser can read the schema, and there is no terminal to ask at. ' +
        'Set PB_SUPERUSER_EMAIL and PB_SUPERUSER_PASSWORD, or PB_SUPERUSER_TOKEN.',
    );
  }
  return prompt(email, password);
}

/** Writes to standard error, since standard output may be the schema's file. */
async function prompt(email: string | undefined, password: string | undefined): Promise<Credentials> {
  let echoes = !email;
  const output = new Writable({
    write(chunk: Uint8Array, _encoding, done): void {
      if (echoes) process.stderr.write(chunk);
      done();
    },
  });
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  // A password that is pasted along with the address arrives before it is asked for.
  terminal.on('line', () => (echoes = false));
  const lines = terminal[Symbol.asyncIterator]();
  const answer = async (): Promise<string> => {
    const line = await lines.next();
    if (line.done) throw new Error('Cancelled.');
    return line.value;
  };

  try {
    if (!email) {
      terminal.setPrompt('Superuser email: ');
      terminal.prompt();
      email = (await answer()).trim();
    }
    if (!password) {
      process.stderr.write('Password: ');
      password = await answer().finally(() => process.stderr.write('\n'));
    }
    return { email, password };
  } finally {
    terminal.close();
  }
}
