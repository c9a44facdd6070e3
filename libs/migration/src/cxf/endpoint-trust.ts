import { basename } from 'node:path';
import { compilePattern } from '#lib/certificates';
import { tokensOf, type Policy } from '#lib/security-policy';
import type { Conversion } from './conversion.js';
import type { CxfEndpoint } from './find-endpoints.js';
import type { EngineTls } from './jetty.js';
import type { JavaKeyStore } from './key-stores.js';
import { openMerlin, signatureCryptoOf } from './merlin.js';
import { operationOf } from './operations.js';
import type { Value } from './spring/bean.js';
import { read } from './spring/files.js';

export interface TrustList {
  readonly certificates: readonly string[];
  readonly subjectPatterns?: readonly string[];
  readonly crls?: readonly string[];
}

/** A string says why it cannot be known, and the cure. */
type Trust = TrustList | string;

const signsWithCertificate = ({ binding, supporting }: Policy): boolean =>
  binding === 'asymmetric' || supporting.some(({ token }) => token.kind === 'x509');

/** Without a token, CXF's caller is the owner of the TLS certificate. */
const namesNoCaller = (policy: Policy): boolean => tokensOf(policy).length === 0 && !policy.httpAuthentication;

function listOf(stores: readonly JavaKeyStore[], { draft }: Conversion): Trust {
  const trusted = stores.flatMap((it) => it.trusted);
  const problem = stores.map((it) => it.problem).find(Boolean);
  if (problem ?? trusted.length === 0)
    return (
      problem ??
      'No trust store holds a certificate without a key. Add them with keytool -importcert, and import again.'
    );
  return { certificates: [draft.addFile('certificates', 'callers', 'pem', trusted.join(''))] };
}

async function merlinTrust(
  source: Value,
  patterns: readonly string[],
  checksRevocation: boolean,
  conversion: Conversion,
): Promise<Trust> {
  const { problem, stores, crlFiles } = await openMerlin(source, conversion);
  const list = problem ?? listOf(stores, conversion);
  if (typeof list === 'string') return list;
  for (const pattern of patterns)
    if (!(await compilePattern(pattern).catch(() => undefined)))
      return `RE2 cannot run the constraint ${pattern}. Write it without look-arounds and back-references, and import again.`;
  const crls = checksRevocation ? crlFiles.map((it) => conversion.spring.find(it)) : [];
  if (checksRevocation && (crls.length === 0 || crls.includes(undefined)))
    return 'It checks revocation, and no CRL file is found. Name the files in merlin.x509crl.file, and import again.';
  const copies = crls.map((it = '') => conversion.draft.copyFile(`certificates/${basename(it)}`, read(it)));
  if (checksRevocation) conversion.draft.nextSteps.push(`Keep ${copies.join(' and ')} up to date.`);
  return {
    ...list,
    subjectPatterns: patterns.length > 0 ? patterns : undefined,
    crls: checksRevocation ? copies : undefined,
  };
}

/** The properties with which an endpoint verifies signatures, and those of its own key. WSS4J's names are from the client's side. */
export function cryptoOf(
  { properties }: CxfEndpoint,
  policies: readonly Policy[],
): { verifies: Value; decrypts: Value } {
  const [signature, encryption] = ['signature', 'encryption'].map(
    (it) => properties.get(`${it}.crypto`) ?? properties.get(`${it}.properties`),
  );
  return policies.some(({ binding }) => binding === 'symmetric')
    ? { verifies: signature ?? encryption, decrypts: encryption ?? signature }
    : { verifies: encryption ?? signature, decrypts: signature };
}

function messageTrust(endpoint: CxfEndpoint, policies: readonly Policy[], conversion: Conversion): Promise<Trust> {
  const text = (name: string): string => String(endpoint.properties.get(name) ?? '');
  const patterns = text('subject.cert.constraints')
    .split(text('cert.constraints.separator') || ',')
    .map((it) => it.trim())
    .filter(Boolean);
  const checksRevocation = !/^(false|)$/i.test(text('enableRevocation'));
  return merlinTrust(cryptoOf(endpoint, policies).verifies, patterns, checksRevocation, conversion);
}

/** Whose certificates Validate calls valid. */
function validatorTrust({ provider }: CxfEndpoint, conversion: Conversion): Promise<Trust> | undefined {
  const validate = operationOf(provider, 'validate');
  const validator = validate?.beans('tokenValidators').find(({ type }) => type === 'X509TokenValidator');
  const [sts] = validate?.beans('stsProperties') ?? [];
  return validator && merlinTrust(signatureCryptoOf(sts), validator.texts('subjectConstraints'), false, conversion);
}

/** The settings `callers` and `tlsClients` of an endpoint. Nothing if it must stay closed. */
export async function trustAt(
  endpoint: CxfEndpoint,
  policies: readonly Policy[],
  tls: EngineTls | undefined,
  conversion: Conversion,
): Promise<{ callers?: TrustList; tlsClients?: TrustList } | undefined> {
  const { gaps } = conversion;
  const { path, isRest } = endpoint;
  const usesTls = (policy: Policy): boolean => policy.tlsCertificate === true || namesNoCaller(policy);
  const isAsked = tls !== undefined && tls.clientCertificate !== 'unasked';
  const needsTls = tls?.clientCertificate === 'required' || (isAsked && policies.every(usesTls));
  const inTls = isAsked ? listOf(tls.trust ? [tls.trust] : [], conversion) : undefined;
  if (
    needsTls &&
    typeof inTls === 'string' &&
    gaps.closes('endpoint', { key: 'engine.trustManagers', name: "the HTTP engine's trustManagers", reasons: [inTls] })
  )
    return undefined;
  if (isRest && !isAsked) {
    const reasons = [
      'The files do not show how it knew its callers. Here, it would take the password of any Keycloak user.',
    ];
    if (gaps.closes('endpoint', { key: path, name: `the callers of ${path}`, reasons })) return undefined;
  }

  const container = 'Its server asked for TLS certificates. List their CAs under tlsClients of this endpoint.';
  const ofCallers = policies.some(signsWithCertificate)
    ? await messageTrust(endpoint, policies, conversion)
    : !needsTls && policies.some(({ tlsCertificate }) => tlsCertificate)
      ? (inTls ?? container)
      : undefined;
  const trust = ofCallers ?? (isRest ? undefined : await validatorTrust(endpoint, conversion));
  if (typeof trust === 'string')
    gaps.differs(`the certificates that ${path} trusts`, `It trusts none for now. ${trust}`);
  return {
    callers: typeof trust === 'object' ? trust : undefined,
    tlsClients: needsTls && typeof inTls === 'object' ? inTls : undefined,
  };
}
