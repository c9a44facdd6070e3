import { cut, off, type Guard } from './guard.js';

const TRUST = 'endpoint-trust';
const KEYS = 'key-references';
const CHOICE = 'ws-security/rules/choose-credential';
const REFERENCES = 'ws-security/references';

export const ENDPOINT_GUARDS: readonly Guard[] = [
  ['trust/endpoint-rules', 'ownTrustOf(current, audit)?.callers ??', '', TRUST, 'knows its own callers'],
  off('trust/endpoint-rules', 'tokenExchange === false', TRUST, 'without tokenExchange'),
  off('trust/authentication/authenticator', 'ownTrustOf(this.reloadable.current, audit)', TRUST, 'takes no caller'),
  cut('trust/tokens/token-inspector', 'this.checkIssuer(genuine, audit)', TRUST, 'a verdict from another'),
  ['http/endpoint-gate', 'if (!trust)', 'if (!trust || !presented)', TRUST, 'a password counts only'],
  cut('http/endpoint-gate', 'trust.check(presented.certificate, presented.chain)', TRUST, 'a password counts only'),
  cut('soap/soap-routes', 'this.gate.check(endpoint.path, request.raw)', TRUST, 'for them alone'),
  cut('rest/rest-service', 'checkOffered(endpoint, request)', TRUST, 'its own callers, issuers and operations'),
  ['ws-security/message-security', '|| token !== credential', '', TRUST, 'do not vouch for a copy'],
  [CHOICE, '&& !namesAnother', '', TRUST, 'a policy without tokens'],
  off(CHOICE, '!message.tokens.every(isProtection)', TRUST, 'a token of any kind'),
  [CHOICE, 'tlsCertificate?.trust &&', 'tlsCertificate &&', TRUST, 'a policy without tokens'],
  ['settings/state/endpoint-trust', 'endpoint.callers && callers &&', '', TRUST, 'but not dropped'],
  [REFERENCES, 'stated.key.equals(root.key)', 'true', KEYS, 'one of two signatures'],
  [REFERENCES, "proof?.root.key.type === 'public'", 'proof', KEYS, 'has a secret key'],
  off(REFERENCES, '!signature.root.key.equals(root.key)', KEYS, 'cannot be moved'),
];
