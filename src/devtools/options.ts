/** How the panel looks. */
export interface DevtoolsOptions {
  /** Whether the panel starts open. By default it is as the developer left it, and closed at first. */
  open?: boolean;
  /** The corner of the button that opens the panel. The default is `'bottom-right'`. */
  position?: 'bottom-right' | 'bottom-left' | 'top-right' | 'top-left';
  /** The colours. The default, `'system'`, follows the browser's preference. */
  theme?: 'system' | 'light' | 'dark';
}

const CHOICES: Record<string, unknown[]> = {
  open: [true, false],
  position: ['bottom-right', 'bottom-left', 'top-right', 'top-left'],
  theme: ['system', 'light', 'dark'],
};

/** Throws for an option or a value that there is not. */
export function checkDevtoolsOptions(options: DevtoolsOptions): void {
  if (typeof options !== 'object' || options === null)
    throw new TypeError(`The options of the devtools must be an object, not "${String(options)}".`);
  for (const [name, value] of Object.entries(options)) {
    const choices = Object.hasOwn(CHOICES, name) ? CHOICES[name] : undefined;
    if (!choices)
      throw new TypeError(
        `The devtools have no option ${name}. There are: ${Object.keys(CHOICES).join(', ')}.`,
      );
    if (value !== undefined && !choices.includes(value))
      throw new TypeError(
        `The devtools option ${name} is "${String(value)}". Use one of: ${choices.join(', ')}.`,
      );
  }
}
