import { hasMessageSecurity } from '#lib/security-policy';
import type { CxfSts } from './choose-sts.js';
import type { Conversion } from './conversion.js';
import { cryptoOf } from './endpoint-trust.js';
import type { ServedEndpoint } from './endpoints.js';
import { portOf } from './jetty.js';
import type { KeyUse } from './key-stores.js';
import { openMerlin, signatureCryptoOf, type Merlin } from './merlin.js';

const SIGNING: KeyUse = {
  name: 'the signing key',
  file: 'signing.p12',
  otherwise: 'The STS makes a new key at its first start. Give every service the new certificate, from /signing.crt.',
};
const ENCRYPTION: KeyUse = {
  name: "the endpoints' own key",
  file: 'encryption.p12',
  otherwise: 'The signing key takes its place. Give the clients its certificate, from /signing.crt.',
};
const TLS: KeyUse = { name: 'the TLS key', file: 'tls.p12', otherwise: 'Set tls to a new key and certificate.' };

/** A realm's alias counts only beside a key store of its own. Otherwise the STS's key signs for it. */
export async function signerOf({ properties, realm }: CxfSts, conversion: Conversion): Promise<Merlin> {
  const own = signatureCryptoOf(realm?.properties);
  const merlin = await openMerlin(own ?? signatureCryptoOf(properties), conversion);
  const alias = own ? realm?.properties.text('signatureAlias') : properties.text('signatureUsername');
  return { ...merlin, alias: alias ?? merlin.alias };
}

async function keyOf(
  { keyStore, alias, problem }: Merlin,
  use: KeyUse,
  { draft }: Conversion,
): Promise<object | undefined> {
  if (keyStore && !problem) return keyStore.key(alias, use, draft);
  return void draft.report(use.name, 'left out', problem ?? 'Its properties name only a trust store.', use.otherwise);
}

export async function importSigningKey(signer: Merlin, conversion: Conversion): Promise<void> {
  conversion.draft.set('signing', await keyOf(signer, SIGNING, conversion));
}

/** CXF binds a token only to a key that the STS's own store trusts. */
export async function publicKeysOf({ properties }: CxfSts, conversion: Conversion): Promise<object | undefined> {
  if (!properties.flag('validateUseKey', true)) return undefined;
  const { stores, problem = stores.map((it) => it.problem).find(Boolean) } = await openMerlin(
    signatureCryptoOf(properties),
    conversion,
  );
  const known = stores.flatMap(({ certificates }) => certificates);
  if (problem)
    conversion.gaps.differs('the keys that UseKey may name', `${problem} Or list them under trust.publicKeys.`);
  return {
    certificates:
      known.length > 0 ? [conversion.draft.addFile('certificates', 'public-keys', 'pem', known.join(''))] : [],
  };
}

/** The key that clients encrypt for, and that signs replies, where it is not the one that signs tokens. */
export async function importEndpointKey(
  served: readonly ServedEndpoint[],
  signer: Merlin,
  conversion: Conversion,
): Promise<void> {
  const idOf = ({ keyStore, alias }: Merlin): string | undefined =>
    keyStore?.keyEntry(alias)?.certificate.fingerprint256;
  const keys = await Promise.all(
    served
      .filter(({ policies }) => policies.some(hasMessageSecurity))
      .map(async ({ old, policies }) => {
        const merlin = await openMerlin(cryptoOf(old, policies).decrypts, conversion);
        const alias = old.properties.get('signature.username');
        return { ...merlin, path: old.path, alias: typeof alias === 'string' ? alias : merlin.alias };
      }),
  );
  const [first] = keys;
  if (
    first &&
    (idOf(first) ?? 'unknown') !== idOf(signer) &&
    (first.keyStore?.file !== signer.keyStore?.file || (first.alias ?? signer.alias) !== signer.alias)
  )
    conversion.draft.set('encryption', await keyOf(first, ENCRYPTION, conversion));
  for (const { path } of keys.filter((it) => first && idOf(it) !== idOf(first)))
    conversion.gaps.differs(
      `the key of ${path}`,
      `All endpoints have one key here. Give its clients the certificate of ${first?.path}.`,
    );
}

/** The `tls` setting, and the step for the address that the old server had. */
export async function importListener(served: readonly ServedEndpoint[], { draft, gaps }: Conversion): Promise<void> {
  const origins = [
    ...new Set(served.flatMap(({ old }) => (portOf(old.address) ? (/^\w+:\/\/[^/]*/.exec(old.address) ?? []) : []))),
  ];
  draft.nextSteps.push(
    `Set publicUrl, host and port as the old server had them${origins.length > 0 && !origins.join().includes('${') ? `: ${origins.join(', ')}` : ''}.`,
  );
  if (origins.length > 1)
    gaps.differs(
      "the endpoints' hosts and ports",
      `The STS has one listener. Have a proxy serve ${origins.slice(1).join(' and ')}.`,
    );
  const { tls } = served.find((it) => it.tls?.key) ?? {};
  const key = await tls?.key?.key(tls.alias, TLS, draft);
  const asks = served.some((it) => it.settings.tlsClients ?? it.tls?.clientCertificate === 'wanted');
  draft.set(
    'tls',
    key && { ...key, requestClientCertificate: asks || undefined },
    "The old server's key. Behind a proxy, remove it.",
  );
  if (!key && served.some(({ policies, old }) => /^https:/i.test(old.address) || policies.some((it) => it.tls)))
    draft.nextSteps.push('An endpoint needs HTTPS: set tls or, behind a proxy, allowPlainHttp.');
  if (!key && (asks || served.some(({ policies }) => policies.some((it) => it.tlsCertificate))))
    draft.nextSteps.push(
      'An endpoint needs TLS client certificates: set tls.requestClientCertificate or, behind a proxy, clientCertificateHeader.',
    );
}
