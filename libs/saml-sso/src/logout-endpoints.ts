import type { LogoutEndpoint, RelyingParty } from '#lib/trust';

const originOf = (url: string): string => new URL(url).origin;

/** Shibboleth names the binding in its paths, which tells nothing of a tenant. */
function wordsOf(url: string): string[] {
  const { pathname, search } = new URL(url);
  return (pathname + search).split(/[\W_]+/).filter((word) => word !== '' && word.toLowerCase() !== 'post');
}

/** A common start counts most. The other common words decide a tie, as a tenant's name may stand last, or in the query. */
function nearness(logoutUrl: string, consumerUrl: string): number {
  const [own, wanted] = [wordsOf(logoutUrl), wordsOf(consumerUrl)];
  let start = 0;
  while (start < own.length && own[start] === wanted[start]) start++;
  const shared = wanted.filter((word) => own.includes(word)).length;
  return start + shared / (wanted.length + 1);
}

/** A party keeps a session on each of its hosts, or for each of its tenants, so the nearest logout URL is taken. */
export function endpointOf(
  party: RelyingParty | undefined,
  consumerUrl: string | undefined,
): LogoutEndpoint | undefined {
  const logouts = party?.saml?.logouts ?? [];
  if (consumerUrl === undefined) return logouts[0];
  const [nearest] = logouts
    .filter(({ url }) => originOf(url) === originOf(consumerUrl))
    .sort((left, right) => nearness(right.url, consumerUrl) - nearness(left.url, consumerUrl));
  return nearest ?? logouts[0];
}

/** Whether the logout URL may speak for another of the party's hosts than the one that got the token. */
export function isElsewhere({ saml: provider }: RelyingParty, { url }: LogoutEndpoint, consumerUrl: string): boolean {
  const origin = originOf(consumerUrl);
  return originOf(url) !== origin && (provider?.consumers.some((it) => originOf(it.url) !== origin) ?? false);
}
