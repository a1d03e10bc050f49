import { RequestPolicy } from 'pocketbase-offline';
import type { ReactNode } from 'react';

const EXPLANATIONS: Record<RequestPolicy, string> = {
  cacheAndNetwork: 'Uses the server when it can. Otherwise it reads the cache and queues writes.',
  networkFirst: 'Reads fall back to the cache. Writes need the server.',
  cacheFirst: 'Answers from this device at once, and talks to the server afterwards.',
  cacheOnly: 'Makes no request. New records stay on this device.',
  networkOnly: 'Leaves the cache alone, as the plain SDK does.',
};

interface Props {
  requestPolicy: RequestPolicy;
  onPolicyChange: (policy: RequestPolicy) => void;
}

export function Policy({ requestPolicy, onPolicyChange }: Props): ReactNode {
  return (
    <section aria-label="Requests" className="card policy">
      <label htmlFor="policy">Policy</label>
      <select
        id="policy"
        value={requestPolicy}
        onChange={(event) => onPolicyChange(event.target.value as RequestPolicy)}
      >
        {Object.values(RequestPolicy).map((policy) => (
          <option key={policy}>{policy}</option>
        ))}
      </select>
      <p className="muted">{EXPLANATIONS[requestPolicy]}</p>
    </section>
  );
}
