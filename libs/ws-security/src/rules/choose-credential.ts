import {
  excerpt,
  normalizeUserName,
  type CallerEvidence,
  type PasswordCredential,
  type PresentedToken,
} from '#lib/trust';
import { ANY_NAMESPACE, WSSE, type XmlElement } from '#lib/xml';
import { invalidSecurity } from '../failures.js';
import type { Message, VerifiedSignature } from '../message.js';
import type { SecurityPolicy } from '../policy.js';
import { isCertificateToken, readToken } from '../read-token.js';
import { readUsernameToken } from '../username-token.js';
import type { Protection } from './check-binding.js';
import type { Timestamp } from './check-timestamp.js';

export type Credential = Pick<CallerEvidence, 'credential' | 'accepts'>;

export interface Offered {
  readonly message: Message;
  readonly timestamp: Timestamp | undefined;
  readonly protection: Protection | undefined;
  readonly authorization: PresentedToken | undefined;
  readonly tlsCertificate: PresentedToken | undefined;
  readonly isThisAddress: (address: string) => boolean;
}

function onlyOne(tokens: readonly XmlElement[], name: string): XmlElement | undefined {
  if (tokens.length > 1) throw invalidSecurity(`The Security header holds more than one ${name}. Send exactly one.`);
  return tokens[0];
}

/** The signatures that can speak for the caller: under a binding the one over the Body, else those over the Timestamp. */
function speakingSignatures({ message, timestamp, protection }: Offered): VerifiedSignature[] {
  if (protection) return [protection.signature];
  return timestamp?.created === undefined
    ? []
    : message.signatures.filter(({ covered }) => covered.includes(timestamp.element));
}

function isSameLogin(left: PasswordCredential, right: PasswordCredential): boolean {
  const samePassword = typeof left.password !== 'string' || left.password === right.password;
  return samePassword && normalizeUserName(left.username) === normalizeUserName(right.username);
}

function byPassword({ message, protection, authorization }: Offered): Credential | undefined {
  const element = onlyOne(message.security?.children(WSSE, 'UsernameToken') ?? [], 'UsernameToken');
  const token = element && readUsernameToken(element);
  if (protection) return token && { credential: token, accepts: [] };
  if (token && authorization?.format === 'password' && !isSameLogin(token, authorization)) {
    throw invalidSecurity('HTTP Basic and the UsernameToken differ. Send one of them.');
  }
  if (token) return { credential: token, accepts: [] };
  const binaryTokens =
    message.security?.children(WSSE, 'BinarySecurityToken').filter((it) => !isCertificateToken(it)) ?? [];
  const binary = authorization ? undefined : onlyOne(binaryTokens, 'access token');
  const credential = authorization ?? (binary && readToken(binary));
  return credential && { credential, accepts: ['accessToken'] };
}

function bySignature(offered: Offered): Credential | undefined {
  const speaking = speakingSignatures(offered).find(({ root }) => root.kind === 'public');
  if (speaking?.root.kind !== 'public' || !speaking.root.certificate) return undefined;
  if (!offered.protection) {
    // Otherwise a service that the caller once signed for could bring that signature here.
    const addresses = offered.message.headers.filter((header) => header.is(ANY_NAMESPACE, 'To'));
    if (addresses.length === 0 || !addresses.every((to) => speaking.covered.includes(to))) return undefined;
    const other = addresses.find(({ value }) => !offered.isThisAddress(value));
    if (other)
      throw invalidSecurity(`The signed To names "${excerpt(other.value)}", which is not this address (publicUrl).`);
  }
  const { certificate, chain } = speaking.root;
  return { credential: { format: 'certificate', certificate, chain }, accepts: ['certificate'] };
}

function byTlsCertificate({ tlsCertificate }: Offered): Credential | undefined {
  return tlsCertificate && { credential: tlsCertificate, accepts: ['certificate'] };
}

function bySamlToken({ message }: Offered): Credential | undefined {
  const element = onlyOne(message.security?.children(ANY_NAMESPACE, 'Assertion') ?? [], 'Assertion');
  return element && { credential: readToken(element), accepts: ['saml2', 'saml11'] };
}

function byContext(offered: Offered): Credential | undefined {
  for (const { root } of speakingSignatures(offered)) {
    if (root.kind === 'token' && root.token.format === 'context') return { credential: root.token, accepts: ['sct'] };
  }
  return undefined;
}

const READERS = {
  password: {
    read: byPassword,
    needs: 'a wsse:UsernameToken in the Security header, HTTP Basic, or a Keycloak access token',
  },
  signature: { read: bySignature, needs: 'an X.509 signature over the Timestamp and the To header' },
  tlsCertificate: { read: byTlsCertificate, needs: 'a TLS client certificate (tls.requestClientCertificate)' },
  saml: { read: bySamlToken, needs: 'a SAML assertion, not encrypted, in the Security header' },
} as const;

/** The credential that the policy names or, in its place, a security context that signed the message. */
export function chooseCredential(offered: Offered, policy: SecurityPolicy): Credential {
  const { read, needs } = READERS[policy.credential];
  // A context that protects the whole message is its caller: the reply goes to whoever holds that key.
  const chosen = offered.protection ? (byContext(offered) ?? read(offered)) : (read(offered) ?? byContext(offered));
  if (!chosen) throw invalidSecurity(`The request has no credentials. This address needs ${needs}.`);
  return chosen;
}
