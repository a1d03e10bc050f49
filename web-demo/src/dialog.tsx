import { type ReactNode, useEffect, useId, useRef, useState } from 'react';

interface Props {
  title: string;
  children: ReactNode;
  onClose: () => void;
}

/** A modal that is open for as long as it is rendered. */
export function Dialog({ title, children, onClose }: Props): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const headingId = useId();
  const [opener] = useState(() => document.activeElement as HTMLElement | null);

  useEffect(() => {
    dialog.current?.showModal();
    return () => opener?.focus();
  }, [opener]);

  return (
    <dialog ref={dialog} aria-labelledby={headingId} onClose={onClose}>
      <h2 id={headingId}>{title}</h2>
      {children}
    </dialog>
  );
}
