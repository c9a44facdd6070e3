import type { X509Certificate } from 'node:crypto';
import { readCertificates } from '#lib/certificates';
import { plainWebAddress, type ServiceProvider } from '#lib/trust';
import type { PartySettings } from '../schema.js';
import type { Path } from '../shape.js';
import type { ErrorAt } from '../validate.js';
import { fromFile, type FileAccess } from '../state/files.js';

export function checkBrowserUrls(urls: readonly string[] | undefined, path: Path, errorAt: ErrorAt): void {
  const odd = urls?.findIndex((url) => !plainWebAddress(url)) ?? -1;
  if (odd >= 0)
    throw errorAt([...path, odd], 'expected an http or https URL without user information, dot segments or a fragment');
}

/** What the settings say. With metadata, that need not be all. */
export async function loadServiceProvider(
  written: NonNullable<PartySettings['saml']>,
  hasMetadata: boolean,
  path: Path,
  access: FileAccess,
): Promise<ServiceProvider> {
  const { errorAt } = access;
  const { consumerUrls, logoutUrl: url, logoutResponseUrl, logoutBinding: binding = 'redirect' } = written;
  const consumers = consumerUrls?.map((it, index) => (typeof it === 'string' ? { url: it, index } : it)) ?? [];
  if (consumers.length === 0 && !hasMetadata)
    throw errorAt([...path, 'consumerUrls'], 'missing; list them, or name metadata with a consumer for HTTP-POST');
  const logouts = url ? [{ url, responseUrl: logoutResponseUrl ?? url, binding }] : [];
  checkBrowserUrls(
    consumers.map((it) => it.url),
    [...path, 'consumerUrls'],
    errorAt,
  );
  checkBrowserUrls([url ?? [], logoutResponseUrl ?? []].flat(), [...path, 'logoutUrl'], errorAt);
  const certificates: X509Certificate[] = [];
  for (const [index, file] of (written.certificates ?? []).entries())
    certificates.push(...(await fromFile(access, [...path, 'certificates', index], file, readCertificates)));
  const requireSignedRequests = written.requireSignedRequests ?? false;
  if (requireSignedRequests && certificates.length === 0 && (written.certificates || !hasMetadata))
    throw errorAt([...path, 'requireSignedRequests'], 'needs certificates');
  const { sign, allowSha1, passwordPost } = written;
  return { consumers, logouts, certificates, requireSignedRequests, sign, allowSha1, passwordPost };
}
