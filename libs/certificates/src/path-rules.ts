import type { X509Certificate } from 'node:crypto';
import type * as Peculiar from '@peculiar/x509';
import { InvalidToken, subjectOf } from '#lib/trust';
import { isStrongEnough } from './key-pair.js';
import type { X509Library } from './x509.js';

const OID = {
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  nameConstraints: '2.5.29.30',
  certificatePolicies: '2.5.29.32',
  extendedKeyUsage: '2.5.29.37',
};
const UNDERSTOOD = [
  OID.keyUsage,
  OID.subjectAltName,
  OID.basicConstraints,
  OID.certificatePolicies,
  OID.extendedKeyUsage,
];
const CLIENT_PURPOSES = ['1.3.6.1.5.5.7.3.2', '2.5.29.37.0'];

export interface PathLink {
  readonly certificate: X509Certificate;
  readonly parsed: Peculiar.X509Certificate;
  /** 0 for the leaf. */
  readonly height: number;
  /** Whether the settings list it, in which case nobody's signature vouches for it. */
  readonly isListed: boolean;
}

type PathRule = (link: PathLink, x509: X509Library) => string | false;

function allows({ parsed }: PathLink, usage: number): boolean {
  const extension = parsed.getExtension<Peculiar.KeyUsagesExtension>(OID.keyUsage);
  return !extension || (extension.usages & usage) !== 0;
}

const inDate: PathRule = ({ parsed }) =>
  (new Date() < parsed.notBefore || new Date() > parsed.notAfter) && 'is not in date';

const strongKey: PathRule = ({ certificate }) => !isStrongEnough(certificate.publicKey) && 'has a weak key';

const strongHash: PathRule = ({ parsed, isListed }) =>
  !isListed && !/^SHA-(256|384|512)$/.test(parsed.signatureAlgorithm.hash?.name ?? '') && 'is signed with a weak hash';

/** RFC 5280 §4.2.1.9. */
const issuerIsCa: PathRule = ({ parsed, height }) => {
  if (height === 0) return false;
  const constraints = parsed.getExtension<Peculiar.BasicConstraintsExtension>(OID.basicConstraints);
  if (!constraints?.ca) return 'is no CA';
  return height - 1 > (constraints.pathLength ?? Infinity) && 'may not have so many CAs below it';
};

/** RFC 5280 §4.2.1.3. */
const keyUsage: PathRule = (link, { KeyUsageFlags: flags }) => {
  if (link.height > 0) return !allows(link, flags.keyCertSign) && 'may not sign certificates';
  if (!link.isListed && link.certificate.ca) return 'is a CA';
  return !allows(link, flags.digitalSignature | flags.nonRepudiation) && 'may not sign messages';
};

/** RFC 5280 §4.2. Name constraints are not evaluated, so a CA that has any is refused rather than freed of them. */
const noUnknownDemands: PathRule = ({ parsed }) =>
  parsed.extensions.some(
    ({ type, critical }) => type === OID.nameConstraints || (critical && !UNDERSTOOD.includes(type)),
  ) && 'has a critical extension or a name constraint that cannot be checked';

/** RFC 5280 §4.2.1.12. Keeps a CA's server certificates from counting as callers. */
export const forClients: PathRule = ({ parsed, isListed }) => {
  const purposes = parsed.getExtension<Peculiar.ExtendedKeyUsageExtension>(OID.extendedKeyUsage)?.usages;
  return (
    !isListed &&
    purposes !== undefined &&
    !purposes.some((purpose) => CLIENT_PURPOSES.includes(String(purpose))) &&
    'is not for client authentication'
  );
};

export const PATH_RULES: readonly PathRule[] = [inDate, strongKey, strongHash, issuerIsCa, keyUsage, noUnknownDemands];

export function untrusted(certificate: X509Certificate, problem: string): InvalidToken {
  return new InvalidToken(`The certificate is not trusted: "${subjectOf(certificate).slice(0, 200)}" ${problem}.`);
}
