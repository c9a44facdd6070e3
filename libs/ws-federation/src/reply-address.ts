import { excerpt, findParty, plainWebAddress, StsError, type RelyingParties, type RelyingParty } from '#lib/trust';

export interface ReplyAddress {
  readonly url: URL;
  /** The party's own address that it is, or lies below. */
  readonly registered: string;
}

function liesUnder(asked: URL, registered: URL): boolean {
  const [path, base] = [asked, registered].map(({ pathname }) => pathname.replace(/\/?$/, '/')) as [string, string];
  // A query may be what tells one tenant from another, so nothing lies below an address with one.
  const fits = registered.search ? path === base && asked.search === registered.search : path.startsWith(base);
  return fits && asked.origin === registered.origin;
}

export function findReplyAddress(parties: readonly RelyingParty[], address: string): ReplyAddress | undefined {
  const url = plainWebAddress(address);
  const registered =
    url &&
    parties
      .flatMap(({ replyUrls = [], enabled }) => (enabled === false ? [] : replyUrls))
      .filter((it) => liesUnder(url, new URL(it)))
      .sort((left, right) => right.length - left.length)[0];
  return url && registered ? { url, registered } : undefined;
}

export function requireReplyAddress(parties: readonly RelyingParty[], address: string): ReplyAddress {
  const found = findReplyAddress(parties, address);
  if (found) return found;
  const message = 'The application names a reply address that is not registered for it.';
  throw new StsError('InvalidScope', message, `wreply "${excerpt(address, 1000)}" is not in replyUrls, nor below one`);
}

/** The page does not quote the address: anybody can write a link to it. */
export function browserPartyOf(parties: RelyingParties, realm: string): RelyingParty {
  if (parties.find(realm)?.replyUrls) return findParty(parties, realm);
  const message = 'The application is not registered for browser sign-in.';
  throw new StsError('InvalidScope', message, `no relying party with replyUrls is known at "${excerpt(realm, 1000)}"`);
}
