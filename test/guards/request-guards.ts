import { cut, off, type Guard } from './guard.js';

const USERS = 'trust/operations/delegated-users';
const RIGHTS = 'trust/operations/permissions';
const NAMES = 'keycloak/login/login-accounts';
const REFERENCES = 'trust/tokens/reference-validator';
const ELEMENTS = 'request-elements';
const LINE = 'counts as a name in all its line';

export const REQUEST_GUARDS: readonly Guard[] = [
  // A user by name
  [
    RIGHTS,
    'audiences.every((audience) => this',
    'audiences.some((audience) => this',
    'delegation',
    'at every audience',
  ],
  cut(RIGHTS, 'await this.requireDelegate(caller, action, audiences)', 'delegation', 'listed for the action'),
  [RIGHTS, 'if (token.receipt?.byName)', 'if (false)', 'delegation', LINE],
  [USERS, 'token.receipt?.byName ?? false', 'false', 'delegation', LINE],
  ['trust/operations/validate', 'token.receipt?.byName', 'false', 'delegation', LINE],
  ['trust/lifecycle/reissuing-renewer', 'receipt?.byName', 'false', 'delegation', LINE],
  off('trust/authentication/authenticator', 'token.receipt?.byName', 'delegation', 'no credential at the STS'),
  [USERS, "method: 'token'", "method: 'password'", 'delegation', 'meets no rule on a method'],
  off(NAMES, 'others.some(({ id }) => id !== holder.id)', 'delegation', 'is refused: ambiguous'),
  [NAMES, 'return proven ??', 'return holder ??', 'delegation', 'is refused: not verified'],
  [NAMES, 'await this.accounts.current(user)', 'user', 'delegation', 'is refused: disabled'],
  off(NAMES, "origin.kind === 'partner'", 'delegation', "a partner's user"),
  off(NAMES, 'await this.reader.of(user, IS_LOCKED)', 'delegation', 'while the account is locked'),
  cut('accounts/account-sources', 'this.checkNameIsFree(result.principal)', 'delegation', 'is refused: reserved'),
  [USERS, 'delegationTokens.includes(kind)', 'true', 'delegation', 'delegationTokens'],
  [USERS, 'if (byName) {', 'if (false) {', 'delegation', 'a name to delegationTokens'],
  // A vendor's own content
  ['trust/claims/claims', 'fact.provenance ?? FROM_CALLER', 'AUTHORITATIVE', 'vendor-content', 'makes no role'],
  ['trust/authentication/passwords', 'password, requestValues]', 'password]', 'vendor-content', 'each guess'],
  ['ws-trust/read-vendor-content', '.filter(isOpen)', '', 'vendor-content', 'cannot take away'],
  // References
  off('trust/operations/validate', "target?.format === 'reference'", 'references', 'gives a delegate no token'),
  cut(RIGHTS, 'checkMethodIsShown(token, caller)', 'references', 'no method that the login lacks'),
  cut(
    'trust/operations/validate',
    'await this.permissions.requireRightToRefer(caller, token)',
    'references',
    'nothing to a stranger',
  ),
  cut('trust/operations/validate', 'this.inspector.checkTimes(token)', 'references', 'expires with its token'),
  [REFERENCES, 'if (part)', 'if (false)', 'references', 'is not guessed'],
  [REFERENCES, '=== outline.signer', '!== undefined', 'references', 'the key that signed'],
  // Elements
  off('trust/operations/base-tokens', '!isSameAccount(identity.principal, principal)', ELEMENTS, 'Base takes no other'),
  cut('trust/operations/renew', 'checkKeyStays(token, request)', ELEMENTS, 'a renewal takes the key'),
  off('ws-trust/children', 'NEVER_SECONDARY.includes(element.localName)', ELEMENTS, 'SecondaryParameters with ActAs'),
  ['trust/issuance/token-issuer', 'publicKeys && ', 'false && ', 'holder-of-key', 'with trust.publicKeys'],
  ['trust/operations/renew', '!this.settings.renewBearerTokens', 'false', 'lifecycle', 'with renewBearerTokens'],
];
