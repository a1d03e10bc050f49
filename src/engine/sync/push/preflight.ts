import type { RecordData } from '../../../collections/index.js';
import { ignore } from '../../../support/errors.js';
import { monotonicTime } from '../../../support/time.js';
import { memoize } from '../../../support/values.js';
import { adapterOf } from '../../adapters/index.js';
import type { Mutation, Preflight } from '../../local/index.js';
import { type FetchByIdsOptions, fetchByIds } from '../../remote/index.js';
import type { Session } from '../../session/index.js';

type Records = Map<string, RecordData | null>;

/** An unsent create needs no look at the server. */
export const needsPreflight = ({ action, sent, implied }: Mutation): boolean =>
  !implied && (action !== 'create' || sent === true);

/**
 * Reads the records of many steps, in one request for each collection. The result gives the preflight of some of
 * them, which fails only if one of their own collections does.
 */
export function startPreflight(
  session: Session,
  steps: readonly Mutation[],
  options: Pick<FetchByIdsOptions, 'signal' | 'stretch'> = {},
): (some: readonly Mutation[]) => Promise<Preflight> {
  const askedAt = monotonicTime();
  const failures = memoize((_service: string) => new Map<string, unknown>());
  const read = async (service: string): Promise<Records> => {
    const ids = new Set(steps.filter((step) => step.service === service).map(({ recordId }) => recordId));
    const { found, gone } = await (adapterOf(session, service)?.fetchByIds([...ids], {
      ...options,
      failed: failures(service),
    }) ?? fetchByIds(session.remote, service, [...ids], { ...options, thorough: true }));
    return new Map([...found, ...gone.map((id) => [id, null] as const)]);
  };
  const servicesOf = (some: readonly Mutation[]): string[] => [
    ...new Set(some.map(({ service }) => service)),
  ];
  const reads = new Map(servicesOf(steps).map((service) => [service, read(service)]));
  for (const reading of reads.values()) reading.catch(ignore);

  return async (some) => {
    const records = new Map<string, Records | undefined>();
    for (const service of servicesOf(some)) records.set(service, await reads.get(service));
    for (const { service, recordId } of some)
      if (failures(service).has(recordId)) throw failures(service).get(recordId);
    return { askedAt, of: ({ service, recordId }) => records.get(service)?.get(recordId) };
  };
}

/** The server's records for one entry's steps. */
export function preflight(...args: Parameters<typeof startPreflight>): Promise<Preflight> {
  return startPreflight(...args)(args[1]);
}
