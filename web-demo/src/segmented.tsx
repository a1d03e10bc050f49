import { type ReactNode, useId } from 'react';

interface Props<Choice> {
  label: string;
  choices: readonly Choice[];
  value: Choice;
  onChange: (choice: Choice) => void;
}

export function Segmented<Choice extends string>({
  label,
  choices,
  value,
  onChange,
}: Props<Choice>): ReactNode {
  const name = useId();
  return (
    <div role="radiogroup" aria-label={label} className="segmented">
      {choices.map((choice) => (
        <label key={choice}>
          <input type="radio" name={name} checked={choice === value} onChange={() => onChange(choice)} />
          {choice}
        </label>
      ))}
    </div>
  );
}
