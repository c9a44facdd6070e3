import { excerpt, findParty, plainWebAddress, StsError, type RelyingParties, type RelyingParty } from '#lib/trust';

export const MAX_URL_LENGTH = 2500;

function liesUnder(asked: URL, registered: URL): boolean {
  const [path, base] = [asked, registered].map(({ pathname }) => pathname.replace(/\/?$/, '/')) as [string, string];
  // A query may be what tells one tenant from another, so nothing lies below an address with one.
  const fits = registered.search ? path === base && asked.search === registered.search : path.startsWith(base);
  return fits && asked.origin === registered.origin;
}

export function findReplyUrl(registered: readonly string[], asked: string = ''): URL | undefined {
  const url = plainWebAddress(asked);
  return url && registered.some((it) => liesUnder(url, new URL(it))) ? url : undefined;
}

export function requireReplyUrl({ replyUrls = [] }: RelyingParty, asked: string): URL {
  const found = findReplyUrl(replyUrls, asked);
  if (found) return found;
  const message = 'The application names a reply URL that is not registered for it.';
  throw new StsError('InvalidScope', message, `wreply "${excerpt(asked, 1000)}" is not in replyUrls, nor below one`);
}

export function browserPartyOf(parties: RelyingParties, realm: string): RelyingParty {
  const party = parties.find(realm);
  if (party?.replyUrls || party?.enabled === false) return findParty(parties, realm);
  const message = 'The application is not registered for browser sign-in.';
  throw new StsError('InvalidScope', message, `no relying party with replyUrls is known at "${excerpt(realm, 1000)}"`);
}
