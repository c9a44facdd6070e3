import { readCertificates } from '#lib/certificates';
import type { PartyMetadata } from '#lib/saml';
import { plainWebAddress, type ServiceProvider } from '#lib/trust';
import type { PartySettings } from '../schema.js';
import type { Path } from '../shape.js';
import type { ErrorAt } from '../validate.js';
import { fromFile } from './files.js';

export function checkBrowserUrls(urls: readonly string[] | undefined, path: Path, errorAt: ErrorAt): void {
  const odd = urls?.findIndex((url) => !plainWebAddress(url)) ?? -1;
  if (odd >= 0)
    throw errorAt([...path, odd], 'expected an http or https URL without user information, dot segments or a fragment');
}

/** What the settings say wins over the party's metadata. */
export async function loadServiceProvider(
  written: NonNullable<PartySettings['saml']>,
  metadata: PartyMetadata['serviceProvider'] | undefined,
  path: Path,
  errorAt: ErrorAt,
): Promise<ServiceProvider> {
  const { consumerUrls, logoutUrl: url, logoutResponseUrl, logoutBinding: binding = 'redirect' } = written;
  const consumers =
    consumerUrls?.map((it, index) => (typeof it === 'string' ? { url: it, index } : it)) ?? metadata?.consumers ?? [];
  if (consumers.length === 0)
    throw errorAt([...path, 'consumerUrls'], 'missing; list them, or name metadata with a consumer for HTTP-POST');
  const logouts = url ? [{ url, responseUrl: logoutResponseUrl ?? url, binding }] : (metadata?.logouts ?? []);
  checkBrowserUrls(
    consumers.map((it) => it.url),
    [...path, 'consumerUrls'],
    errorAt,
  );
  checkBrowserUrls(
    logouts.flatMap((it) => [it.url, it.responseUrl]),
    [...path, 'logoutUrl'],
    errorAt,
  );
  const certificates = written.certificates ? [] : [...(metadata?.certificates ?? [])];
  for (const [index, file] of (written.certificates ?? []).entries())
    certificates.push(...(await fromFile(errorAt, [...path, 'certificates', index], file, readCertificates)));
  const requireSignedRequests = written.requireSignedRequests ?? metadata?.requireSignedRequests ?? false;
  if (requireSignedRequests && certificates.length === 0)
    throw errorAt([...path, 'requireSignedRequests'], 'needs certificates');
  const { sign, allowSha1, passwordPost } = written;
  return { consumers, logouts, certificates, requireSignedRequests, sign, allowSha1, passwordPost };
}
