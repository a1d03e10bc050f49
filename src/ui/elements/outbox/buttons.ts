import { addPart } from '../parts.js';

/** A button that does nothing while it is `aria-disabled`. `disabled` would take the keyboard focus away. */
export function addButton(parent: ParentNode, name: string, press: () => void): HTMLButtonElement {
  const button = addPart(parent, 'button', `button ${name}`);
  button.type = 'button';
  button.addEventListener('click', ({ detail }) => {
    // The second half of a double click would land on whatever the first has moved under the pointer.
    if (detail < 2 && button.getAttribute('aria-disabled') !== 'true') press();
  });
  return button;
}
