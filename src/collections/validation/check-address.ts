import type { Field } from '../types.js';
import { type FieldError, invalid } from './field-error.js';

// Both forms are a little more lenient than the server's: a doubtful address is left for it to judge.
const MAILBOX = /^(?:"\S*"|[^\s"(),.:;<>@[\\\]]+(?:\.[^\s"(),.:;<>@[\\\]]+)*)$/;
const MAIL_DOMAIN =
  /^(?![-._~])[\w.~\u00a0-\uffff-]+\.(?![\d_~-])[\w~\u00a0-\uffff-]*[a-z\u00a0-\uffff]\.?$/i;
const WEB_ADDRESS =
  /^(?:(ftp|tcp|udp|wss?|https?):\/\/)?(?:[^\s/]+@)?((\[[\da-f:.]+\]|[\w.\u00a1-\uffff-]+)(?::\d{1,5})?)(?:[/?#]\S*)?$/;
const LONGEST_URL = 2082;

export function checkEmail(field: Field, email: string): FieldError | undefined {
  const at = email.lastIndexOf('@');
  const domain = email.slice(at + 1);
  if (at < 0 || !MAILBOX.test(email.slice(0, at)) || !MAIL_DOMAIN.test(domain)) {
    return invalid('is_email', 'Must be a valid email address.');
  }
  return allowsDomain(field, domain)
    ? undefined
    : invalid('email_domain_not_allowed', 'Email domain is not allowed.');
}

export function checkUrl(field: Field, url: string): FieldError | undefined {
  const fits = url.length > 3 && url.length <= LONGEST_URL;
  const [, scheme, host = '', name = ''] = (fits && WEB_ADDRESS.exec(url)) || [];
  // Without a scheme, text such as `mailto:a@b.co` passes on the server as credentials and a host.
  if (!name || /^[._-]|\.\./.test(name) || (!scheme && !/[.:]/.test(url))) {
    return invalid('invalid_url', 'Must be a valid url.');
  }
  return allowsDomain(field, scheme ? host : '')
    ? undefined
    : invalid('url_domain_not_allowed', 'Url domain is not allowed.');
}

function allowsDomain({ onlyDomains, exceptDomains }: Field, domain: string): boolean {
  return (onlyDomains?.includes(domain) ?? true) && !exceptDomains?.includes(domain);
}
