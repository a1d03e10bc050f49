import { type ReactNode, useState } from 'react';
import { useAction } from './hooks.js';
import { Problem } from './problem.js';

interface Props {
  label: string;
  onAdd: (text: string) => Promise<unknown>;
}

/** One line of text that is free for the next entry at once, and comes back if the write is refused. */
export function AddForm({ label, onAdd }: Props): ReactNode {
  const [text, setText] = useState('');
  const { run, error } = useAction();

  async function add(): Promise<void> {
    setText('');
    try {
      await onAdd(text.trim());
    } catch (cause) {
      setText((typedSince) => typedSince || text);
      throw cause;
    }
  }

  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        run(add);
      }}
    >
      <div className="row">
        <input
          required
          aria-label={label}
          placeholder={label}
          value={text}
          onChange={(event) => setText(event.target.value)}
        />
        <button>Add</button>
      </div>
      <Problem error={error} />
    </form>
  );
}
