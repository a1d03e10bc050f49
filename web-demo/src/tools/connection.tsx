import { RequestPolicy } from 'pocketbase-offline';
import { type ReactNode, useState } from 'react';
import { pb } from '../client.js';
import { NETWORK_MODES, type NetworkMode, networkMode, setNetworkMode } from '../network.js';
import { Segmented } from '../segmented.js';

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

export function Connection({ requestPolicy, onPolicyChange }: Props): ReactNode {
  const [mode, setMode] = useState(networkMode);

  function switchTo(next: NetworkMode): void {
    setMode(next);
    setNetworkMode(next);
    // The browser raises no online or offline event for a switch of our own.
    void pb.sync.now();
  }

  return (
    <section aria-label="Connection" className="card connection">
      <span>Network</span>
      <Segmented label="Network" choices={NETWORK_MODES} value={mode} onChange={switchTo} />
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
