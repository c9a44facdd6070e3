import type { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import type { LoadedSettings } from '../load-settings.js';
import { forSetting } from './files.js';
import { readKeySource } from './load-keys.js';

export interface TlsIdentity {
  readonly certificate: X509Certificate;
  readonly context: { readonly key: string; readonly cert: string };
}

export async function loadTls(loaded: LoadedSettings): Promise<TlsIdentity | undefined> {
  const { settings, errorAt } = loaded;
  if (!settings.tls) return undefined;
  const { privateKey, certificates } = await readKeySource(settings.tls, ['tls'], loaded);
  const [certificate] = certificates;
  if (!certificate?.checkPrivateKey(privateKey))
    throw errorAt(['tls'], 'the first certificate does not belong to the key');
  const context = { key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(), cert: certificates.join('') };
  await forSetting(errorAt, ['tls'], () => createSecureContext(context));
  return { certificate, context };
}
