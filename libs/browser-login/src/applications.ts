import { getDomain } from 'tldts';
import { plainWebAddress, type RelyingParty } from '#lib/trust';

const MAX_LINK_LENGTH = 1000;

/** An application, as its users know it. */
export interface Application {
  readonly name: string;
  /** Where a person opens it. Absent: that is not known. */
  readonly url?: string;
  /** Its users administer the STS, so they are told the cause of a refusal. */
  readonly isConsole?: boolean;
}

/** A party without a name of its own is called by its host. */
export function applicationOf(party: RelyingParty, url: string): Application {
  return { name: party.name === party.address || party.address === undefined ? new URL(url).host : party.name, url };
}

// Where SAML libraries put their endpoints below an application.
const SAML_HANDLER = /\/(saml[\w.-]*|simplesaml\w*|shibboleth\.sso|mellon|sso|acs|login|auth)(\/.*)?$/i;

/** A consumer URL takes only posts. A person opens the path before the SAML library's own, or the page that RelayState names. */
export function homeOf(consumerUrl: string, relayState: string = ''): string {
  const { origin, pathname } = new URL(consumerUrl);
  const asked = relayState.length <= MAX_LINK_LENGTH ? plainWebAddress(relayState) : undefined;
  return asked?.origin === origin ? asked.href : origin + pathname.replace(SAML_HANDLER, '/');
}

function siteOf(address: string): string {
  const { protocol, hostname } = new URL(address);
  return `${protocol}//${getDomain(hostname, { allowPrivateDomains: true }) ?? hostname}`;
}

/** The HTML standard's "same site". Only then does a browser send all its cookies to an image or a frame. */
export function isSameSite(left: string, right: string): boolean {
  return siteOf(left) === siteOf(right);
}
