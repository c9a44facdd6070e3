import {
  excerpt,
  findParty,
  plainWebAddress,
  isSameAddress,
  REQUEST_PATHS,
  StsError,
  type RelyingParties,
  type RelyingParty,
  type ServiceProvider,
  type TrustSettings,
} from '#lib/trust';
import { instantOf, invalid, type SamlMessage } from './read-message.js';

const MAX_AGE_MILLISECONDS = 600_000;
const MAX_URL_LENGTH = 2500;

export type SamlParty = RelyingParty & { readonly saml: ServiceProvider };

export function samlPartyOf(parties: RelyingParties, entityId: string): SamlParty {
  const party = parties.find(entityId);
  if (party?.saml || party?.enabled === false) return findParty(parties, entityId) as SamlParty;
  const message = 'The application is not registered for SAML 2.0 sign-in.';
  throw new StsError('InvalidScope', message, `no relying party with saml is known at "${excerpt(entityId, 1000)}"`);
}

/** A signature that is there must hold, if the party has a certificate. */
export function hasFalseSignature({ signature }: SamlMessage, { saml }: SamlParty): boolean {
  return signature !== undefined && saml.certificates.length > 0 && !saml.certificates.some(signature.isBy);
}

/** SHA-1 meets a demand only where it is allowed. */
function checkSignature(request: SamlMessage, party: SamlParty): void {
  const [{ signature }, { saml, signatureAlgorithm }] = [request, party];
  const refuse = (cause: string): StsError =>
    new StsError('InvalidRequest', "The application's signature does not hold.", cause);
  if (hasFalseSignature(request, party)) throw refuse("none of the party's certificates made the request's signature");
  if (!saml.requireSignedRequests) return;
  if (!signature) throw refuse('the request is not signed (requireSignedRequests)');
  if (signature.isSha1 && !saml.allowSha1 && signatureAlgorithm !== 'rsa-sha1')
    throw refuse('the request is signed with SHA-1, which needs saml.allowSha1');
}

/** SAML core §3.2.1 and bindings §3.4.5.2. */
export function checkRequest(
  request: SamlMessage,
  party: SamlParty,
  { publicUrl, clockSkewSeconds }: TrustSettings,
): void {
  checkSignature(request, party);
  const { element } = request;
  const destination = element.attribute('Destination');
  if (destination && !REQUEST_PATHS.some((path) => isSameAddress(destination, publicUrl + path)))
    throw invalid(`The request's Destination is "${excerpt(destination)}", and not this STS.`);
  if (!party.saml.requireSignedRequests) return;
  if (!destination) throw invalid('A signed request needs a Destination.');
  const age = Date.now() - instantOf(element.attribute('IssueInstant'));
  if (!(age >= -clockSkewSeconds * 1000 && age <= MAX_AGE_MILLISECONDS + clockSkewSeconds * 1000))
    throw invalid("The signed request's IssueInstant is too old, or in the future. Check the clocks.");
}

/** A response goes to a listed URL only, however the request is signed. With `mayAddQuery`, one without a query takes any. */
export function consumerOf(
  { saml: { consumers } }: SamlParty,
  mayAddQuery: boolean,
  url?: string,
  index?: string,
): string {
  const comparable = (it: string): string => (URL.canParse(it) ? new URL(it).href : it);
  const consumer = consumers.find((it) =>
    url === undefined ? index === undefined || String(it.index) === index : comparable(it.url) === comparable(url),
  );
  if (consumer) return consumer.url;
  const asked = mayAddQuery && url !== undefined && url.length <= MAX_URL_LENGTH ? plainWebAddress(url) : undefined;
  if (url && asked && consumers.some((it) => comparable(it.url) === asked.origin + asked.pathname)) return url;
  const message = 'The application names a consumer URL that is not registered for it.';
  throw new StsError('InvalidScope', message, `"${excerpt(url ?? `index ${index}`, 1000)}" is not in consumerUrls`);
}
