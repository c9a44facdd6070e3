import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import type { Claim } from '../model/claims.js';
import { StsError } from '../model/errors.js';
import type { Identity, Principal } from '../model/identity.js';
import { AUTHORITATIVE } from '../model/provenance.js';
import type { RelyingParty } from '../model/relying-party.js';
import type { RuleClaim, RuleSet } from '../model/rules.js';
import type { TokenSpec } from '../model/tokens.js';
import { RuleRunner } from '../tokens/rule-runner.js';
import { checkSecondFactor, refusalAmong } from './authorization.js';
import { Claims, type ClaimsRequest } from './claims.js';
import { claimsAmong, subjectAmong, type Subject } from './issued-claims.js';
import { nameIdOf } from './name-id.js';
import { RuleInputs } from './rule-inputs.js';

const NO_SUBJECT: Subject = { value: '', format: '', provenance: AUTHORITATIVE };

export interface ContentsRequest extends Omit<ClaimsRequest, 'principal'> {
  readonly subject: Identity;
  /** The user whose claims the token carries, if that is not its subject. */
  readonly actAs?: Principal;
}

export interface TokenContents {
  readonly subject: TokenSpec['subject'];
  readonly claims: readonly Claim[];
  readonly actor?: readonly Claim[];
}

/** Decides whether a user gets a token for a party, and what it says. A token and its preview both come from here. */
@Injectable()
export class ClaimsResolver {
  constructor(
    private readonly accounts: Accounts,
    private readonly claims: Claims,
    private readonly inputs: RuleInputs,
    private readonly rules: RuleRunner,
  ) {}

  async admit(request: ContentsRequest): Promise<void> {
    const { subject, actAs, parties, fresh } = request;
    const user = userOf(subject, actAs);
    for (const party of parties) {
      const { requireRole, authorizationRules } = party;
      if (requireRole !== undefined && !(await this.claims.hasRole(actAs ?? subject.principal, requireRole, fresh)))
        throw new StsError('Forbidden', `The relying party admits only users with the role ${requireRole}.`);
      for (const rules of user.method === 'multifactor' ? [] : (party.secondFactorRules ?? []))
        checkSecondFactor(await this.run(rules, user, party, request));
      const refusal = authorizationRules && refusalAmong(await this.run(authorizationRules, user, party, request));
      if (refusal)
        throw new StsError('Forbidden', "The relying party's authorization rules do not admit this user.", refusal);
    }
  }

  async describe(
    party: RelyingParty,
    request: ContentsRequest,
  ): Promise<TokenContents & { readonly subject: Subject }> {
    const { subject, actAs, parties, requested, dialect, fresh, audit, explains } = request;
    const { claimRules } = party;
    if (!claimRules) {
      const [name, claims] = await Promise.all([
        this.nameBySettings(subject.principal, party, request),
        this.claims.collect({
          principal: actAs ?? subject.principal,
          requested,
          parties,
          dialect,
          fresh,
          audit,
          explains,
        }),
      ]);
      return { subject: name, claims };
    }
    const issued = await this.run(claimRules, userOf(subject, actAs), party, request);
    const forSubject = actAs ? await this.run(claimRules, subject, party, request) : issued;
    return { subject: subjectAmong(forSubject) ?? NO_SUBJECT, claims: claimsAmong(issued, audit) };
  }

  /** A partner's user keeps the issuer in its name, unless a rule has made another. */
  private async nameBySettings(
    principal: Principal,
    { nameId }: RelyingParty,
    request: ContentsRequest,
  ): Promise<Subject> {
    const source = this.accounts.sourceOf(principal);
    const vouched = nameId.source === 'username' ? await source.vouchedClaims?.(principal) : undefined;
    const given = vouched && subjectAmong(vouched);
    const name = await nameIdOf(principal, nameId, source.nameFormat, this.claims, request);
    return given ? { ...name, value: given.value, format: nameId.format ?? (given.format || name.format) } : name;
  }

  private async run(
    rules: RuleSet,
    user: Identity,
    { address, name }: RelyingParty,
    request: ContentsRequest,
  ): Promise<RuleClaim[]> {
    const { fresh, audit } = request;
    const context = {
      clientAddress: audit.clientAddress,
      path: audit.path,
      userAgent: audit.userAgent,
      party: address,
    };
    const input = await this.inputs.of(user, rules, fresh, context);
    return this.rules.run(rules, input, user.principal, fresh, address ?? name);
  }
}

/** How the caller logged in says nothing of how the user did. */
function userOf(subject: Identity, actAs: Principal | undefined): Identity {
  return actAs ? { principal: actAs, method: 'token', since: subject.since } : subject;
}
