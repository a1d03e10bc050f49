/** One entry of a failed write's `response.data`. */
export interface FieldError {
  code: string;
  message: string;
  params?: Record<string, unknown>;
}

export function invalid(code: string, message: string, params?: Record<string, unknown>): FieldError {
  return { code: `validation_${code}`, message, ...(params && { params }) };
}

export function notUnique(): FieldError {
  return invalid('not_unique', 'Value must be unique.');
}
