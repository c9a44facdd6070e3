import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { callersAt, ownTrustOf } from '../endpoint-rules.js';
import { excerpt, InvalidToken } from '../model/errors.js';
import { isSameAccount, type Identity, type Principal } from '../model/identity.js';
import { CurrentSettings, TrustSettings } from '../model/settings.js';
import type { GenuineToken, PresentedToken, Receipt, VerifiedToken } from '../model/tokens.js';
import type { AuditRecord } from '../model/audit-record.js';
import { isOwnAddress } from '../own-address.js';
import { ReplayCache } from '../ports.js';
import { GenuineTokens } from './genuine-tokens.js';
import { SessionStatus } from './session-status.js';
import { TokenRecords, recordNameOf } from './token-records.js';
import { isReceiptShaped, isWebSsoId, Receipts } from './receipts.js';

const NO_USER = "The token's user is disabled or does not exist.";
const at = (instant: number): string => new Date(instant).toISOString();

export function isFor({ audienceRestrictions }: GenuineToken, matches: (audience: string) => boolean): boolean {
  if (!audienceRestrictions) return true;
  return audienceRestrictions.length > 0 && audienceRestrictions.every((audiences) => audiences.some(matches));
}

/** The checks that every token gets, in their order. Each throws InvalidToken. */
@Injectable()
export class TokenInspector {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
    private readonly accounts: Accounts,
    private readonly genuine: GenuineTokens,
    private readonly receipts: Receipts,
    private readonly tokenRecords: TokenRecords,
    private readonly replays: ReplayCache,
    private readonly sessions: SessionStatus,
  ) {}

  /** `caller` has just been authenticated, so that account needs no second look-up. */
  async inspect(presented: PresentedToken, audit: AuditRecord, caller?: Principal): Promise<VerifiedToken> {
    const token = await this.identify(presented, audit);
    this.checkTimes(token);
    return this.checkStanding(token, caller);
  }

  /** Whether the token is genuine, and whose it is. It may still have expired or ended. */
  async identify(presented: PresentedToken, audit: AuditRecord): Promise<VerifiedToken> {
    const genuine = await this.genuine.check(this.withTrust(presented, audit), audit.clientAddress);
    // After the cache, whose verdicts all endpoints share.
    this.checkIssuer(genuine, audit);
    const token = await this.withIdentity(genuine);
    const { identity, proxyRestriction } = token;
    return proxyRestriction ? { ...token, identity: { ...identity, proxyRestrictions: [proxyRestriction] } } : token;
  }

  private withTrust(token: PresentedToken, audit: AuditRecord): PresentedToken {
    if (token.format !== 'certificate' || token.trust) return token;
    return { ...token, trust: callersAt(this.reloadable.current, audit) };
  }

  private checkIssuer({ kind, foreignIssuer }: GenuineToken, audit: AuditRecord): void {
    // Keycloak is no partner, although its realm may be listed as one for its SAML tokens.
    if (foreignIssuer === undefined || kind === 'accessToken') return;
    if (ownTrustOf(this.reloadable.current, audit)?.issuers?.includes(foreignIssuer) === false)
      throw new InvalidToken(`The issuer "${excerpt(foreignIssuer)}" is not among this endpoint's issuers.`);
  }

  private async withIdentity(token: GenuineToken): Promise<VerifiedToken> {
    const { holder } = token;
    if ('principal' in holder) return { ...token, identity: await this.accepted(holder, token) };

    const opened = this.receipts.open(holder.receipt);
    const receipt = opened?.hasClaims ? await this.withClaims(opened, holder.receipt) : opened;
    if (!receipt)
      return {
        ...token,
        identity: { principal: await this.formerUser(holder), method: 'token', since: token.issuedAt },
      };
    const { principal, method, since, session, issuedAt } = receipt;
    // Ten times as fast as a literal that starts with a spread.
    const identified = Object.assign({}, token, { issuedAt, receipt, identity: { principal, method, since, session } });
    if (!receipt.hasSecret) return identified;
    const key = await this.tokenRecords.secretOf(holder.receipt);
    return { ...identified, proofKey: key ? { key } : 'unknown' };
  }

  checkTimes({ notBefore, expiresAt }: GenuineToken, graceSeconds: number = 0): void {
    const now = Date.now();
    if (notBefore !== undefined && notBefore > now + this.settings.clockSkewSeconds * 1000) {
      throw new InvalidToken(`The token is not valid before ${at(notBefore)}. The clock here says ${at(now)}.`);
    }
    if (expiresAt !== undefined && expiresAt + graceSeconds * 1000 <= now) {
      throw new InvalidToken(`The token expired at ${at(expiresAt)}. The clock here says ${at(now)}.`);
    }
  }

  /** That the token has not been ended, and that its users still may log in. Returns it with their names of today. */
  async checkStanding(token: VerifiedToken, caller?: Principal): Promise<VerifiedToken> {
    const { identity, receipt, issuedAt = 0 } = token;
    if (token.id === undefined) {
      this.accounts.checkNameIsFree(identity.principal);
      return token;
    }
    const [ending, principal, actAs] = await Promise.all([
      this.tokenRecords.endingOf(token),
      this.checkUser(identity.principal, issuedAt, caller),
      receipt?.actAs && this.checkUser(receipt.actAs, issuedAt, caller),
    ]);
    if (ending) throw new InvalidToken(`The token was ${ending}.`);
    if (receipt?.session) await this.checkSession(receipt.session, principal);
    if (receipt?.actAsSession && actAs) await this.checkSession(receipt.actAsSession, actAs);
    if (principal === identity.principal && actAs === receipt?.actAs) return token;
    return { ...token, identity: { ...identity, principal }, receipt: receipt && { ...receipt, principal, actAs } };
  }

  /** The last check, because it uses up a OneTimeUse token (SAML core §2.5.1.5). */
  async use(token: VerifiedToken): Promise<void> {
    if (
      token.oneTimeUse &&
      !(await this.replays.useOnce('token', recordNameOf(token), this.tokenRecords.keepEndingUntil(token.expiresAt)))
    ) {
      throw new InvalidToken('The token is for one use, and was used before.');
    }
  }

  isAddressedToUs(token: GenuineToken, { path }: AuditRecord): boolean {
    return isFor(token, (audience) => isOwnAddress(audience, this.settings, path));
  }

  isOurs(address: string): boolean {
    return (
      isOwnAddress(address, this.settings, '') ||
      address.toLowerCase().startsWith(`${this.settings.publicUrl.toLowerCase()}/`)
    );
  }

  /** A token that the previous STS signed with our key has only its subject to say whose it is. */
  private async formerUser({ receipt, name }: { receipt: string; name: string }): Promise<Principal> {
    // Rules may have given a token of our own any subject.
    if (isWebSsoId(receipt))
      throw new InvalidToken(
        'The assertion is from a SAML 2.0 browser sign-in, and is good at its service provider only.',
      );
    if (isReceiptShaped(receipt))
      throw new InvalidToken("The token's id cannot be opened.", 'its id was sealed under a secret that is not listed');
    const principal = await this.accounts.named(name);
    if (!principal) throw new InvalidToken(NO_USER);
    return principal;
  }

  /** A partner's claims count only as far as its rules make ours of them. */
  private async accepted(identity: Identity, { foreignIssuer, partnerClaims }: GenuineToken): Promise<Identity> {
    if (foreignIssuer === undefined || !partnerClaims) return identity;
    return { ...identity, principal: await this.accounts.accept(identity.principal, foreignIssuer, partnerClaims) };
  }

  private async withClaims(receipt: Receipt, id: string): Promise<Receipt> {
    const kept = await this.tokenRecords.claimsOf(id);
    if (!kept) throw new InvalidToken("The token has expired, or the store has lost its user's claims.");
    const { principal, actAs } = receipt;
    return {
      ...receipt,
      principal: { ...principal, claims: kept.subject },
      actAs: actAs && { ...actAs, claims: kept.actAs },
    };
  }

  private async checkSession(session: string, { id }: Principal): Promise<void> {
    const lives = await this.sessions.lives(session, id);
    if (lives === undefined)
      throw new InvalidToken(
        'Whether the browser session that the token came from lives cannot be told.',
        "the STS needs the realm-management role view-users to see the token's browser session",
      );
    if (!lives) throw new InvalidToken('The browser session that the token came from has ended.');
  }

  private async checkUser(user: Principal, issuedAt: number, caller: Principal | undefined): Promise<Principal> {
    const endedAt = await this.tokenRecords.allEndedAt(user);
    if (endedAt !== undefined && issuedAt <= endedAt)
      throw new InvalidToken("An administrator ended this user's tokens.");
    if (caller && isSameAccount(caller, user) && caller.name === user.name) return user;
    const current = await this.accounts.current(user);
    if (!current) throw new InvalidToken(NO_USER);
    this.accounts.checkNameIsFree(current);
    return current;
  }
}
