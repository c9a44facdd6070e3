import type { Subscription } from '#lib/metadata';
import { AD_AUTHORITY, LOCAL_AUTHORITY, type CertificateTrust, type TrustedIssuer } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import { isFetched, statusOf } from '../metadata/sources.js';
import type { MetadataStatus, Note } from '../metadata/status.js';
import type { Path } from '../shape.js';

/** An issuer as its settings give it, and its metadata, which may change while they stay. */
export interface IssuerDraft {
  readonly path: Path;
  readonly own: Omit<TrustedIssuer, 'name'> & { readonly name?: string };
  readonly subscription?: Subscription<{ readonly trust: CertificateTrust; readonly notes: readonly Note[] }>;
}

export const nameOfIssuer = ({ own, subscription }: IssuerDraft): string | undefined =>
  own.name ?? subscription?.entityId;

const isNamedRemotely = ({ own, subscription }: IssuerDraft): boolean =>
  own.name === undefined && subscription !== undefined && isFetched(subscription);

/** Throws for the operator's own settings and files alone, so a download can never make it throw. */
export function listIssuers(
  drafts: readonly IssuerDraft[],
  { settings, errorAt }: LoadedSettings,
): { issuers: TrustedIssuer[]; statuses: MetadataStatus[] } {
  const issuers: TrustedIssuer[] = [];
  const statuses: MetadataStatus[] = [];
  const reserved = [AD_AUTHORITY, LOCAL_AUTHORITY];
  for (const draft of drafts) {
    const { own, path, subscription } = draft;
    const name = nameOfIssuer(draft);
    const taken = isNamedRemotely(draft)
      ? [...reserved, settings.issuer, ...drafts.filter((it) => it !== draft).map(nameOfIssuer)]
      : [];
    const refusal = name !== undefined && taken.includes(name) ? "its entity id is another issuer's name" : undefined;
    // Left out, its users would still come through Keycloak, and pass none of its acceptance rules.
    if (own.identityProvider !== undefined && (name === undefined || isNamedRemotely(draft)))
      throw errorAt([...path, 'name'], 'missing; identityProvider needs it, unless a readable metadata file gives it');
    if (subscription) statuses.push(statusOf(subscription, name, refusal));
    if (name === undefined || refusal) continue;
    if (reserved.includes(name)) throw errorAt(path, 'claim rules know this name as ours');
    if (issuers.some((earlier) => earlier.name === name)) throw errorAt(path, 'an earlier issuer has the same name');
    issuers.push({ ...own, name, trust: subscription ? subscription.result?.trust : own.trust });
  }
  return { issuers, statuses };
}
