import type { X509Certificate } from 'node:crypto';
import { isStrongEnough } from '#lib/certificates';
import type { Application, EntityEndpoint } from '#lib/metadata';
import { POST_BINDING, REDIRECT_BINDING } from '#lib/saml';
import { plainWebAddress, type LogoutEndpoint, type ServiceProvider } from '#lib/trust';
import type { PartySettings } from '../schema.js';
import { listOf, type Note } from './status.js';

type Consumers = ServiceProvider['consumers'];

function arePlain(urls: readonly string[], what: string, notes: Note[]): boolean {
  const odd = urls.filter((url) => !plainWebAddress(url));
  if (odd.length > 0)
    notes.push({
      message: `The ${what} ${listOf(odd)} is left out: it is no plain http or https URL.`,
      fix: 'Have its owner correct it.',
    });
  return odd.length === 0;
}

function usable(
  endpoints: readonly EntityEndpoint[],
  bindings: readonly string[],
  what: string,
  notes: Note[],
): EntityEndpoint[] {
  const others = endpoints.filter(({ binding }) => !bindings.includes(binding));
  if (others.length > 0)
    notes.push({
      message: `Its ${what}s for ${listOf(others.map((it) => it.binding.split(':').at(-1) ?? ''))} are not used.`,
    });
  return bindings
    .flatMap((binding) => endpoints.filter((it) => it.binding === binding))
    .filter(({ url, responseUrl = url }) => arePlain([url, responseUrl], what, notes));
}

/**
 * On each origin, those for a redirect if it has any. With several consumers there, the others may be a tenant's only ones.
 * A written binding wins, also where it is not offered.
 */
function logoutsOf(
  { logouts }: Application,
  consumers: Consumers,
  written: PartySettings['saml'],
  notes: Note[],
): LogoutEndpoint[] {
  const bindings =
    written?.logoutBinding === 'post' ? [POST_BINDING, REDIRECT_BINDING] : [REDIRECT_BINDING, POST_BINDING];
  const all = usable(logouts, bindings, 'logout URL', notes);
  const bestAt = (url: string): string | undefined =>
    all.find((it) => new URL(it.url).origin === new URL(url).origin)?.binding;
  const hasTenants = (url: string): boolean =>
    new Set(consumers.map((it) => it.url).filter((it) => new URL(it).origin === new URL(url).origin)).size > 1;
  return all
    .filter(({ url, binding }) => binding === bestAt(url) || (!written?.logoutBinding && hasTenants(url)))
    .map(({ url, responseUrl = url, binding }) => ({
      url,
      responseUrl: written?.logoutResponseUrl ?? responseUrl,
      binding: written?.logoutBinding ?? (binding === POST_BINDING ? 'post' : 'redirect'),
    }));
}

/** The application names a consumer by the index in its metadata, so a URL's place in our list counts last. */
function withStatedIndexes(written: readonly (string | Consumers[number])[], { consumers }: Application): Consumers {
  const taken = new Set(written.flatMap((it) => (typeof it === 'string' ? [] : it.index)));
  const ifFree = (index: number | undefined): number | undefined => (taken.has(index) ? undefined : index);
  const stated = (url: string): number | undefined =>
    consumers.find((it) => it.url === url && it.binding === POST_BINDING)?.index;
  const known = written.map((it) => (typeof it === 'string' ? { url: it, index: ifFree(stated(it)) } : it));
  for (const { index } of known) taken.add(index);
  return known.map(({ url, index }, place) => ({ url, index: index ?? ifFree(place) }));
}

/** A weak key stays in the list. It verifies nothing, and without it a signature would go unchecked. */
function signersOf({ signingKeys }: Application, notes: Note[]): X509Certificate[] {
  const certificates = signingKeys.flatMap(({ certificate }) => certificate ?? []);
  const fix = 'Get a new certificate from its owner, or set saml.certificates.';
  if (certificates.length < signingKeys.length)
    notes.push({
      message: `A signing key is no readable certificate, so ${certificates.length > 0 ? 'what it signs is refused' : 'the signatures of its requests are not checked'}.`,
      fix,
      isLogged: true,
    });
  if (certificates.some(({ publicKey }) => !isStrongEnough(publicKey)))
    notes.push({ message: 'A signing key is too weak, so what it signs is refused.', fix });
  return certificates;
}

/** `own` has what the settings say, which wins. Gives the reason if nobody could sign in. */
export function serviceProviderFor(
  own: ServiceProvider,
  written: PartySettings['saml'],
  application: Application,
  notes: Note[],
): ServiceProvider | string {
  const consumers = written?.consumerUrls
    ? withStatedIndexes(written.consumerUrls, application)
    : usable(application.consumers, [POST_BINDING], 'consumer URL', notes).map(({ url, index }) => ({ url, index }));
  if (consumers.length === 0) return 'it has no usable consumer for HTTP-POST of SAML 2.0; set saml.consumerUrls';
  const certificates = written?.certificates ? own.certificates : signersOf(application, notes);
  const requireSignedRequests = written?.requireSignedRequests ?? application.signsRequests;
  if (requireSignedRequests && certificates.length === 0)
    return 'its requests must be signed, and it has no usable signing certificate; set saml.certificates or saml.requireSignedRequests';
  if (application.signsRequests && !requireSignedRequests)
    notes.push({ message: 'It states AuthnRequestsSigned, and saml.requireSignedRequests is false.' });
  if (application.wantsAssertionsSigned && own.sign === 'response')
    notes.push({
      message: 'It states WantAssertionsSigned, and only the response is signed.',
      fix: 'Set saml.sign to assertion or both.',
    });
  const logouts = written?.logoutUrl ? own.logouts : logoutsOf(application, consumers, written, notes);
  return { ...own, consumers, logouts, certificates, requireSignedRequests };
}

export function replyUrlsOf({ replyUrls }: Application, notes: Note[]): string[] | undefined {
  const plain = replyUrls.filter((url) => arePlain([url], 'reply URL', notes));
  return plain.length > 0 ? plain : undefined;
}
