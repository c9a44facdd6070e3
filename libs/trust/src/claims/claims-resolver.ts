import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { noteCause } from '../model/audit-record.js';
import { WINDOWS_ACCOUNT_NAME } from '../model/claims.js';
import { StsError } from '../model/errors.js';
import type { Identity, Principal } from '../model/identity.js';
import { AUTHORITATIVE } from '../model/provenance.js';
import type { NameIdRule, RelyingParty } from '../model/relying-party.js';
import type { RuleClaim, RuleSet } from '../model/rules.js';
import type { TokenSpec } from '../model/tokens.js';
import { RuleRunner } from '../tokens/rule-runner.js';
import { checkAuthorization, checkSecondFactor } from './authorization.js';
import { Claims, type ClaimsRequest } from './claims.js';
import { claimsAmong, subjectAmong, type Subject } from './issued-claims.js';
import { BY_CREDENTIAL, formatByCredential, nameIdOf } from './name-id.js';
import { RuleInputs } from './rule-inputs.js';

const NO_SUBJECT: Subject = { value: '', format: '', provenance: AUTHORITATIVE };

export interface ContentsRequest extends Omit<ClaimsRequest, 'principal'> {
  readonly subject: Identity;
  /** The user whose claims the token carries, if that is not its subject. */
  readonly actAs?: Identity;
  /** For each of the parties, the address by which it was found. */
  readonly addresses: readonly (string | undefined)[];
}

export type TokenContents = Pick<TokenSpec, 'subject' | 'claims' | 'actAs' | 'actor'>;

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
    const { subject, actAs, parties, addresses, fresh } = request;
    const user = actAs ?? subject;
    for (const [index, party] of parties.entries()) {
      const { claimsProviders, requireRole, authorizationRules } = party;
      const run = (rules: RuleSet): Promise<RuleClaim[]> => this.run(rules, user, party, addresses[index], request);
      if (claimsProviders)
        for (const { principal } of new Set([subject, user])) await this.checkProvider(principal, claimsProviders);
      if (requireRole !== undefined && !(await this.claims.hasRole(user.principal, requireRole, fresh)))
        throw new StsError('Forbidden', `The relying party admits only users with the role ${requireRole}.`);
      for (const rules of user.method === 'multifactor' ? [] : (party.secondFactorRules ?? []))
        checkSecondFactor(await run(rules));
      if (authorizationRules) checkAuthorization(await run(authorizationRules));
    }
  }

  async describe(
    party: RelyingParty,
    request: ContentsRequest,
  ): Promise<TokenContents & { readonly subject: Subject }> {
    const { subject, actAs, parties, addresses, requested, requestValues, dialect, fresh, audit, explains } = request;
    const { claimRules } = party;
    const user = actAs ?? subject;
    if (!claimRules) {
      const [name, claims] = await Promise.all([
        this.nameBySettings(subject, party.nameId, request),
        this.claims.collect({
          principal: user.principal,
          requested,
          requestValues,
          parties,
          dialect,
          fresh,
          audit,
          explains,
        }),
      ]);
      return { subject: name, claims };
    }
    const issued = await this.run(claimRules, user, party, addresses[0], request);
    const forSubject = actAs ? await this.run(claimRules, subject, party, addresses[0], request) : issued;
    return { subject: subjectAmong(forSubject) ?? NO_SUBJECT, claims: claimsAmong(issued, audit) };
  }

  /** For the places in a token that name a user who is not its subject. */
  async userName(principal: Principal, request: ContentsRequest): Promise<string> {
    return (await nameIdOf(principal, { source: 'username' }, '', this.claims, request)).value;
  }

  private async checkProvider(user: Principal, admitted: readonly string[]): Promise<void> {
    const provider = await this.accounts.sourceOf(user).claimsProviderOf(user);
    if (provider !== undefined && admitted.includes(provider)) return;
    throw new StsError(
      'Forbidden',
      'The relying party does not admit the users of this claims provider.',
      `${user.name} is a user of ${provider ?? 'a provider that the settings do not name'}, which is not in claimsProviders`,
    );
  }

  /** A partner's user keeps the name that it came with, unless a rule has made another. */
  private async nameBySettings(
    { principal, since }: Identity,
    rule: NameIdRule,
    request: ContentsRequest,
  ): Promise<Subject> {
    const source = this.accounts.sourceOf(principal);
    // A renewal is fresh, and has the format of a first login.
    const cameByToken = (since !== undefined && !request.fresh) || principal.claims !== undefined;
    const nameId =
      rule.format === BY_CREDENTIAL ? { ...rule, format: formatByCredential(cameByToken, source.nameFormat) } : rule;
    const vouched = nameId.source === 'username' ? await source.vouchedClaims?.(principal) : undefined;
    const given = vouched && subjectAmong(vouched);
    if (!given) return nameIdOf(principal, nameId, source.nameFormat, this.claims, request);
    const { value, provenance, format } = given;
    return { value, provenance, format: nameId.format ?? (format || source.nameFormat), qualifier: nameId.qualifier };
  }

  /** A party that is found by a pattern, or is not listed, has no identifier but the address that was asked for. */
  private async run(
    rules: RuleSet,
    user: Identity,
    { address, name }: RelyingParty,
    asked: string | undefined,
    { fresh, audit }: ContentsRequest,
  ): Promise<RuleClaim[]> {
    const { clientAddress, proxy, path, ambiguousPath, userAgent } = audit;
    const input = await this.inputs.of(user, rules, fresh, {
      clientAddress,
      proxy,
      path,
      ambiguousPath,
      userAgent,
      party: address ?? asked,
    });
    const [first] = input;
    if (first?.type === WINDOWS_ACCOUNT_NAME && first.isHypothetical)
      noteCause(audit, `the rules do not know the user: ${first.provenance.reason}`);
    return this.rules.run(rules, input, user.principal, fresh, address ?? name);
  }
}
